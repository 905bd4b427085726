"""Logs, bags and parameter files, in and out."""
