"""From a file to named columns: its format, its header, and what headers and cells say."""
