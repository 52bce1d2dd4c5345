"""The measurements. Each module has `measure(setup)`, which returns plain data for `report`."""
