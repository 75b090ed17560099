"""A life for a node whose set-point moves, held to docs/how-to/follow-a-ramp-or-profile.md."""

import numpy as np

from quietloop.bindings.bench.script import Op
from quietloop.bindings.frames import Profile
from support.node_life import Life


class MovingLife(Life):
    def weights(self):
        ordinary = {self.push: 2, self.settle: 1, self.lose_probe: 1, self.wear: 1}
        ordinary |= {self.own_code: 1, self.new_goal: 2, self.long_rest: 2}
        return ordinary | {self.start: 4, self.keep_up: 8, self.cut_the_power: 8, self.bounce: 1}

    def progress(self):
        return self.status(progress=True).progress

    def start(self):
        if self.draw.random() < 0.3:
            self.node.call(Op.STOP)
        self.node.call(Op.AUTOMATIC)
        self.node.call(Op.START)
        self.tick(list(self.reading))
        for _ in range(self.draw.choice([0, 2, 6])):
            self.draw.choice([self.keep_up, self.cut_the_power])()

    def new_goal(self):
        self.goal = self.within([self.progress().setpoint + self.draw.choice([-30, -2, 1, 9])])
        self.node.call(Op.SETPOINT, *self.goal)

    def keep_up(self):
        """The plant goes to the set-point now and then. In between, an actuator gets to sleep."""
        for _ in range(self.draw.randint(1, 4)):
            before = self.progress()
            self.reading = self.within([before.setpoint + self.draw.choice([0, 0, 1, -1])])
            ticks = self.draw.choice([1, 7, 30, 70])
            for tick in range(ticks):
                self.tick(list(self.reading), heard=tick == 0)
            self.check_pace(before, self.progress(), ticks)

    def check_pace(self, before, now, ticks):
        motion = self.config.motion
        if now.profile is Profile.RUNNING and not now.waits:
            written = np.interp(now.position, motion.times, motion.values)
            assert abs(now.setpoint - written) <= max(0.5, motion.band * before.waits)
            assert before.waits or 0 < now.position - before.position <= ticks
            self.seen["on the profile"] += 1
        elif now.setpoint != before.setpoint:
            self.seen["on its way"] += 1

    def cut_the_power(self):
        """The plant comes back anywhere, or at an edge: of the band, or of a segment."""
        draw, motion, before = self.draw, self.config.motion, self.progress()
        edges = [*motion.values, *(before.setpoint + n * motion.band for n in (-5, -1, 0, 1, 5))]
        near_an_edge = self.within([draw.choice(edges) + draw.choice([-1, 0, 0, 1])])
        self.reading, self.told = draw.choice([self.anywhere(), near_an_edge]), None
        self.reset()
        self.tick(list(self.reading))
        now = self.progress()
        if now.profile is Profile.RUNNING and not self.status().faults and not now.waits:
            assert abs(now.setpoint - self.reading[0]) <= motion.band
            self.seen["taken up"] += 1
        for _ in range(draw.choice([0, 3, 12])):
            self.tick(list(self.reading))
            self.progress()

    def bounce(self):
        """A start button that chatters uses up the profile's stock of writes, which refills."""
        for press in range(self.draw.randint(14, 50)):
            self.node.call(Op.STOP if press % 2 else Op.START)
            for tick in range(self.draw.choice([1, 1, 1, 2, 9])):
                self.tick(list(self.reading), heard=tick == 0)

    def long_rest(self):
        for _ in range(self.draw.choice([40, 150, self.config.timeout + 20])):
            self.tick(list(self.reading), heard=False)
        self.progress()
