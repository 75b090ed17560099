"""`monitor --mqtt`: a running node on an MQTT broker, as a device of Home Assistant."""
