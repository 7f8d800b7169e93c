"""Keyword spotting: typed words and phrases, found anywhere in running speech."""
