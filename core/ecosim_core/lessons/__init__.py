"""Lessons, the guide and the glossary, as data."""
