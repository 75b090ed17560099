"""A life for a node that feeds a measured disturbance forward, whose second probe is unreliable."""

from quietloop.bindings.bench.script import Op
from support.node_life import Life

TOP = 1023
"""Of the second probe's converter."""


class WeatherLife(Life):
    outside = TOP // 2

    def weights(self):
        ordinary = {self.creep: 2, self.settle: 3, self.lose_probe: 1, self.reset: 2}
        return ordinary | {self.weather: 6, self.jump: 4, self.gap: 4, self.by_hand: 2}

    def tick_at(self, outside):
        before = self.node.last.output
        self.node.disturb(min(max(outside, 0), TOP) / TOP)
        self.tick(list(self.reading))
        self.seen["moved by the weather"] += self.node.last.output != before

    def weather(self):
        """It drifts, sometimes so far that the output meets a limit."""
        pace = self.draw.choice([-25, -4, -1, 1, 4, 25])
        for _ in range(self.draw.randint(3, 14)):
            self.outside = min(max(self.outside + pace, 250), 700)
            self.tick_at(self.outside)

    def jump(self):
        """To either side of what a probe may do in a tick, or of the ends of its range."""
        draw, feed = self.draw, self.config.feedforward
        most, low, high = (
            round(n * TOP / 0xFFFF) for n in (feed.max_step, feed.lowest, feed.highest)
        )
        edge = draw.choice([self.outside - most, self.outside + most, low, high])
        edge += draw.choice([-1, 0, 0, 1])
        for _ in range(draw.choice([1, 3, 10])):
            self.tick_at(edge)
        self.tick_at(self.outside)

    def gap(self):
        """About as long as it takes for the node to give up on the last good reading."""
        for _ in range(self.draw.choice([1, 7, 8, 9, 20])):
            self.tick_at(0)
        self.outside = self.draw.choice([self.outside + 9, self.draw.randint(350, 600)])
        self.tick_at(self.outside)

    def by_hand(self):
        self.node.call(Op.MANUAL, self.draw.randrange(self.config.output_top))
        self.weather()
        self.node.call(Op.AUTOMATIC)
        for _ in range(4):
            self.tick_at(self.outside)
