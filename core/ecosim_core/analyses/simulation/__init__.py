"""The time course of a study."""
