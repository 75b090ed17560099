"""The predictor: its loop, predictions, checks, law and tuning.

What the nodes do when things go wrong:

- After a lost frame or a time-out, the sensor sees the actuator's different output as a load, and
  sends again if the miss comes to delta. Clocks that differ look like a load too.
- An actuator that resets gives the safe output until the next frame, so for up to a heartbeat.
- A sensor that resets takes the plant to be at rest, starts from its stored load if it has one, and
  sends at once.
- With a broken probe, the observer runs on without readings, and sends when the probe is back.
- In manual mode the sensor sends the output itself. Its observer runs on, so the load is known on
  the way back.
"""
