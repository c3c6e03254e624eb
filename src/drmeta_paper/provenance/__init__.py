"""Where each output came from: job records, their verification and the archive."""
