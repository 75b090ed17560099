"""`build --board esphome`: a loop as a climate entity, over ESPHome's own sensors and outputs."""
