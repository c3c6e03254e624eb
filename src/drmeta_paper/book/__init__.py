"""Assemble and build the book from the chapters and the executed notebooks."""
