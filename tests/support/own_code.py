"""Controllers as users write them, in C, for a loop and in many styles."""

from quietloop.verification import own

ANTI_WINDUP = {
    "clamp": "integral = limit(integral + KI * TICK * e);",
    "conditional": (
        "{ real v = KP * e + integral; if (v == limit(v) || (v > HIGH) != (KI * e > 0))"
        " integral += KI * TICK * e; }"
    ),
    "back-calculation": (
        "{ real v = KP * e + integral; integral += KI * TICK * (e + (limit(v) - v) / KP); }"
    ),
    "none": "integral += KI * TICK * e;",
}
SAMPLERS = {
    "level": (
        "if (first) held = (floor(z / DELTA - OFFSET + 0.5) + OFFSET) * DELTA;"
        " while (z >= held + DELTA) { held += DELTA; *sent = 1; }"
        " while (z <= held - DELTA) { held -= DELTA; *sent = 1; }"
    ),
    "reading": "if (first || fabs(z - held) >= DELTA) { held = z; *sent = 1; }",
    "rounding": (
        "{ real near = (floor(z / DELTA - OFFSET + 0.5) + OFFSET) * DELTA;"
        " *sent = near != held; held = near; }"
    ),
}
HEARTBEATS = {
    "none": "",
    "clock": "if (ticks % 50 == 0) *sent = 1;",
    "silence": "if (*sent || ++quiet == 40) { quiet = 0; *sent = 1; }",
    "renewing": "if (*sent || ++quiet == 120) { quiet = 0; *sent = 1; held = z; }",
}


def _preamble(loop, real, numbers):
    actuator = loop.signals.output
    numbers = {"tick": loop.tick, "low": actuator.low, "high": actuator.high} | numbers
    defines = "".join(f"#define {k.upper()} ((real)({float(v)!r}))\n" for k, v in numbers.items())
    return f"""#include <math.h>
typedef {real} real;
{defines}
static real limit(real v) {{ return v < LOW ? LOW : v > HIGH ? HIGH : v; }}
static real integral = START;
static long ticks;
"""


def pi(loop, real="float", rule="backward", windup="clamp", heartbeat="none", **changes):
    """`changes` replace numbers of the loop file, `start`, `sampler`, or the result's `form`."""
    law = loop.controller
    sampler, form = changes.pop("sampler", law.sends), changes.pop("form", "u")
    numbers = {key: getattr(law, key) for key in ("kp", "ki", "delta", "offset", "smoothing")}
    sample = f"{SAMPLERS[sampler]} {HEARTBEATS[heartbeat]}"
    steps = [ANTI_WINDUP[windup], "u = limit(KP * e + integral);"]
    control = " ".join(steps if rule == "backward" else steps[::-1])
    body = f"z = f; {sample} e = r - held; {control}"
    if law.on_control:
        body = f"e = r - f; {control} z = u; {sample} u = held;"
    return f"""{_preamble(loop, real, numbers | {"start": loop.plant.rest[0]} | changes)}
static real held, f;
static int quiet;
float controller_step(float r, float y, int *sent)
{{
    int first = ticks++ == 0;
    real z, e, u;
    f = (first || SMOOTHING == 0) ? y : f + (1 - exp(-TICK / SMOOTHING)) * (y - f);
    {body}
    return {form};
}}
"""


def pid(loop, windup="clamp", **changes):
    """Each task on its own period, and then the loop's filter if it has one."""
    law = loop.controller
    numbers = {key: getattr(law, key) for key in ("kp", "ki", "kd", "derivative_filter")}
    error, p, i, d, output = getattr(law, "periods", [1] * 5)
    after = getattr(law, "filter", None)
    numbers |= {"direct": after.direct if after else 1, "slow": after.integral if after else 0}
    modes = "".join(
        f"{{ static real low, band; low += {turn} * band;"
        f" band += {turn} * (v - low) - {damping} * band; u += {weight} * band; }}"
        for turn, damping, weight in (law.resonators() if after else [])
    )
    protect = int(windup != "none")
    return f"""{_preamble(loop, "double", numbers | {"start": loop.plant.rest[0]} | changes)}
static real e, p, d, f, u, sum;
float controller_step(float r, float y, int *sent)
{{
    real v, lag = {d} * TICK + DERIVATIVE_FILTER;
    int stop = {protect} && u != limit(u) && (u > HIGH) == ((KI + SLOW * KP) * (r - y) > 0);
    *sent = ticks % {error} == 0;
    if (*sent) e = r - y;
    if (ticks % {p} == 0) p = KP * e;
    if (ticks % {i} == 0 && !stop) sum += KI * {i} * TICK * e;
    if (ticks % {d} == 0) {{ d = KD * (e - f) / lag; f += {d} * TICK / lag * (e - f); }}
    v = p + sum + d;
    if (ticks++ % {output} == 0) {{ u = DIRECT * v + integral; {modes} }}
    if (!stop) integral += SLOW * TICK * v;
    return limit(u);
}}
"""


def judged(loop, source, folder, name="mine.c", runs=3):
    """The checks, by name."""
    (folder / name).write_text(source, "utf-8")
    return {check.name: check for check in own.verify(loop, folder / name, runs=runs).checks}


_SUM = "sum += KI * TICK * e - KP * (1 - WEIGHT) * dy;"
_CONDITION = (
    "real p = KP * (WEIGHT * e - (1 - WEIGHT) * dy), i = KI * TICK * e;"
    " real tested = p + i * (1 + fabs(KI) * TICK), moves = KI > 0 ? de : -de;"
    " if ((tested > HIGH && moves > 0) || (tested < LOW && moves < 0))"
    " sum += fmin(fmax(tested, -HIGH), HIGH) - i;"
)
KEEPING = {
    "in the sum": f"{_SUM} sum = limit(sum); u = sum + KP * WEIGHT * e;",
    "condition": f"{_CONDITION} {_SUM} sum = limit(sum); u = sum + KP * WEIGHT * e;",
    "unclamped": f"{_SUM} u = sum + KP * WEIGHT * e;",
    "apart": (
        "sum = limit(sum + KI * TICK * e); moved += dy;"
        " u = sum + KP * (WEIGHT * e - (1 - WEIGHT) * moved);"
    ),
    "forward": (
        "sum -= KP * (1 - WEIGHT) * dy; u = sum + KP * WEIGHT * e;"
        " if (u == limit(u) || (u > HIGH) != (KI * e > 0)) sum += KI * TICK * e;"
    ),
}
"""Arduino's PID library and QuickPID's iAwClamp keep the proportional term on the measurement "in
the sum", which they clamp. "condition" and "unclamped" are QuickPID's iAwCondition and iAwOff.
simple-pid keeps it "apart", and clamps the integral alone."""


def plain_pid(loop, keeps="in the sum", change="-dy", result="u", **changes):
    """`change` is what the derivative sees in a tick. `changes` replace numbers, or `weight`."""
    law, limits = loop.controller, loop.signals.limits
    numbers = {key: getattr(law, key) for key in ("kp", "ki", "kd", "derivative_filter")}
    numbers |= {"start": loop.plant.rest[0], "weight": 1, "low": limits.low, "high": limits.high}
    return f"""{_preamble(loop, "float", numbers | changes)}
static real sum = START, last_r, last_y, moved, d;
float controller_step(float r, float y, int *sent)
{{
    if (!ticks++) last_r = last_y = y;
    real e = r - y, dr = r - last_r, dy = y - last_y, de = e - (last_r - last_y), u;
    {KEEPING[keeps]}
    d += (KD * ({change}) - TICK * d) / (TICK + DERIVATIVE_FILTER);
    last_r = r, last_y = y, *sent = 1;
    u = limit(u + d);
    return {result};
}}
"""


def averaging(source, ticks):
    """The same code, behind a moving average of the measurement."""
    return f"""{source.replace("float controller_step(", "static float inner(")}
float controller_step(float r, float y, int *sent)
{{
    static double past[{ticks}];
    static int count;
    double total = 0;
    for (int i = {ticks} - 1; i >= 0; i--) total += past[i] = count && i ? past[i - 1] : y;
    count = 1;
    return inner(r, total / {ticks}, sent);
}}
"""
