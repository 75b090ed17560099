"""What blocks.c does, in MicroPython. It prints the same."""

from quietnode.cmac import Cmac
from quietnode.fixed import Gain, Output
from quietnode.smoother import Smoother
from quietnode.sod_pi import PI
from quietnode.sod_pi_sleep import IDLE_MAX, SleepingPI
from quietnode.sod_reading import ReadingSampler
from quietnode.store import Memory, Store, slot_size


def show(name, data):
    print(name, "".join(f"{byte:02x}" for byte in data))


smoother, sampler = Smoother(48659093), ReadingSampler(328, 32930)
for k in range(20):
    if sampler.sample(smoother.step(33000 + 150 * k)):
        print(k, "sends", sampler.level)
smoothed, sampled = smoother.save(), sampler.save()
show("smoother", smoothed)
show("sampler", sampled)
smoother, sampler = Smoother(48659093), ReadingSampler(328, 32930)
smoother.restore(smoothed)
sampler.restore(sampled)
print("restored", smoother.step(30000), sampler.level)

pi = SleepingPI(Gain(-131072, 16), Gain(-85899346, 32), Output(0, 65535, 42598))
assert isinstance(pi, PI)
pi.step(33000, 33003)
print("idle", pi.idle_ticks())
print("advanced", pi.advance(100000))
pi.manual(5)
print("for ever", int(pi.idle_ticks() == IDLE_MAX))

eeprom, record, polls = Memory(24), bytearray(5), 1
store = Store(eeprom, 0, 2 * slot_size(5), 5)
print("loaded", int(store.load(record)))
store.save(b"first")
store.begin(b"again")
while store.poll():
    polls += 1
print("polls", polls, "sound", int(store.is_sound()))
show("eeprom", map(eeprom.read, range(24)))
print("loaded", int(Store(eeprom, 0, 24, 5).load(record)))
show("record", record)

show("tag", Cmac(b"sixteen byte key").tag(b"a message", 0, 9))
