"""Running a search: settings, devices, phases, checkpoints and the run folder."""
