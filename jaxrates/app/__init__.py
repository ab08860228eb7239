"""The command line, the HTTP service, reports and plots."""
