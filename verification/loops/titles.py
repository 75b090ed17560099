"""The titles of checks, by name. Each says what is true if the check passes.

A new check need not be listed: it can carry its own, as in `at_most(...).titled("...")`.
"""

TITLES = {
    # Every family
    "stretches judged": "Some stretch is long enough to judge",
    "linear loop": "The loop is stable, ignoring limits",
    "settles": "The run settles as predicted",
    "ticks at a limit": "No signal saturates once settled",
    "inter-event bound": "Events keep the proved minimum gap",
    "in control": "The loop brings the output to its set-point",
    "share at a limit": "The loads leave the actuator mostly free",
    # The loop with its link and its nonlinear plant
    "the above, as it runs": "Predictions cover the loop as it is built",
    "ticks at a limit, as it runs": "No saturation in the loop as it is built",
    "link capacity": "The link has room for every frame",
    "link timeouts": "The actuator never times out on the link",
    # Faults and relays
    "false trips": "No protection trips while nothing is broken",
    "stall latches": "A stall keeps the output safe",
    "bump on return": "The output comes back without a bump",
    "settles after faults": "The plant has time to settle after a fault",
    "in control, with faults": "It stays near the set-point between faults",
    "relay min_on": "The relay stays on for at least min_on",
    "relay min_off": "The relay stays off for at least min_off",
    "relay mean": "The relay gives the mean that is asked for",
    "both on": "The heater and cooler are never on together",
    "changeover": "Both are off for the changeover between them",
    "dead zone": "Neither is on unless it is asked for",
    "smallest move": "No move is smaller than node.min_move",
    # Send-on-delta PI
    "period": "The cycle has the predicted period",
    "amplitude": "The cycle has the predicted amplitude",
    "steady inter-event bound": "Settled events keep their proved gap",
    "amplitude bound": "The settled swing is within its bound",
    # The PIDs
    "output follows the model": "The output follows the linear model",
    "control follows the model": "The control follows the linear model",
    "stable below the gain margin": "Stable just below the gain margin",
    "unstable above the gain margin": "Unstable just above the gain margin",
    "gain margin, two methods": "Two methods agree on the gain margin",
    "linear loop, a tick late": "Stable at the worst phase of the two clocks",
    "require.min_gain_margin_db, a tick late": "The gain margin holds at the worst phase",
    "require.min_phase_margin_deg, a tick late": "The phase margin holds at the worst phase",
    "require.max_peak_sensitivity, a tick late": "The peak sensitivity holds at the worst phase",
    "the plant alone": "The uncontrolled plant can be compared with",
    # Predictor
    "error bound": "The output stays within its proved band",
    # Sliding mode
    "motion on the surface": "Motion along the sliding surface is stable",
    "ticks outside the box": "The state stays inside controller.box",
    "state between events": "The state moves at most the threshold unsent",
    "reaching condition": "The state is proved to reach the surface",
    "sigma band": "A band around the surface is proved",
    "sigma, once reached": "The state nears the surface in time",
    "sigma, once settled": "The settled state stays near the surface",
    # Other targets against the C
    "same bits": "Matches the desktop C exactly",
    "same bits, closed loop": "Matches the C exactly in closed loop",
    "same bits, generated": "Matches the C exactly on random inputs",
    "same bits, edges": "Matches the C exactly on boundary values",
    # What `build` writes
    "built, closed loop": "As built, it makes the judged run",
    "built, drills": "As built, it does as the loop file says",
    "built, same bits": "As built, it matches the simulation",
    "built, image": "The image is the one that build wrote",
    "built, entity": "The climate entity is the one that build wrote",
    # The user's own limits
    "require.max_amplitude": "Settled swing meets your max_amplitude",
    "require.max_error": "Settled error meets your max_error",
    "require.max_mean_error": "Mean error meets your max_mean_error",
    "require.max_tracking_error": "Tracking error meets your max_tracking_error",
    "require.max_packets_per_hour": "Mean packets meet your max_packets_per_hour",
    "require.max_moves_per_day": "Mean moves a day meet your max_moves_per_day",
    "require.min_inter_event": "Shortest gap meets your min_inter_event",
    "require.max_event_rate": "Event rate meets your max_event_rate",
    "require.max_overshoot_percent": "Overshoot meets your max_overshoot_percent",
    "require.max_settling_time": "Settling meets your max_settling_time",
    "require.min_gain_margin_db": "Gain margin meets your min_gain_margin_db",
    "require.min_phase_margin_deg": "Phase margin meets your min_phase_margin_deg",
    "require.max_peak_sensitivity": "Sensitivity meets your max_peak_sensitivity",
    "require.min_battery_days": "Estimated battery life meets min_battery_days",
    "require.unit_gain": "No steady error, as your unit_gain asks",
    "require.min_settling_gain_percent": "Speed-up meets your min_settling_gain_percent",
    "require.max_pole_growth_percent": "Slowest pole meets your max_pole_growth_percent",
}
