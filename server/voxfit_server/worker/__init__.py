"""Runs adaptation jobs, in a process other than the server's."""
