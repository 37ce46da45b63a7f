"""Methods that generate candidates. None decides a status, reads a clock or catches Ctrl-C."""
