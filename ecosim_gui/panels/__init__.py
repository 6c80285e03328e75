"""The side panels, where the study is chosen and edited."""
