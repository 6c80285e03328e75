"""Published claims, existence conditions and bounds, evaluated from the equations."""
