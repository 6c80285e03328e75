"""The inner loops that advance a run and judge what it settles on."""
