"""What `build` writes, run as whole nodes and held to the verified run and to the loop file.

In the drills, the nodes must do the following:

- Starting: have the right tick and hash, and keep the output safe until a frame comes.
- Commands: obey only with a key or on a trusted wire, and refuse a recorded or altered command.
- Foreign frames: drop a frame that is damaged, repeated or another sensor's. With a key, also drop
  a frame that is altered, or was recorded before a reset.
- Other scales: go safe on a frame with another label, pair with their own label, and hear a frame
  with no label as unchecked.
- A reset of the actuator: be in touch again within a heartbeat.
- Restless readings: stay within `signals.output_limits`.
- A broken probe: go safe one count outside `signals.valid` and on a failed read, and not inside.
- A sensor's curve: read the right value near each point of the table and between the points, and go
  safe at both rails.
- Manual mode: reach both limits, and leave the safe output at the pace of `return_time`. Go safe at
  `manual_time` and not before, and no later for a power cut.
- A power cut: keep the set-point and the mode.
- Silence: send just when `heartbeat` and `repeats` say.
- A dead link: go safe at `timeout` and not before, and recover with the bias that they had.
- A stall: latch at `stall_time` and not before, until the mode is set, and in spite of resets. A
  heater that is off must not latch.
- Feeding forward: move the output by the written term, not at all for a broken probe or its return,
  and after a power cut by what has changed.
- A relay: keep to `min_on`, `min_off` and the window, and give the mean. With a loose probe, close
  at most once a window.
- Heating and cooling: pass the checks of `faults/split.py` while an operator throws the output from
  end to end, and a read or the power fails just after a start.
- A least move: make no smaller move as the reading creeps, and still give a manual output exactly.
- A ramp or a profile: follow it through a restart, its end, a stop and power cuts.
"""
