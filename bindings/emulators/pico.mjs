// A Raspberry Pi Pico on rp2040js, for pico.py: node pico.mjs KIT FLASH_IMAGE
//
// Each line on standard input is a request in JSON, and gets one line in answer. The chip's time
// passes only during a request. Bytes travel as hex, and times are in seconds.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";

const [kit, flashImage] = process.argv.slice(2).map((path) => resolve(path));
const { RP2040, USBCDC } = createRequire(join(kit, "pico.js"))("rp2040js");

const BOOT_ROM = readFileSync(join(kit, "bootrom.bin"));
const FLASH_START = 0x10000000;
const FLASH_BYTES = 2 * 1024 * 1024;
const WATCHDOG = 0x40058;
const RESET_CAUSES = { 1: "watchdog", 2: "software" }; // by the watchdog's REASON register
const [PWM_FUNCTION, SIO_FUNCTION] = [4, 5];
// The typical times of the Pico's W25Q16JV.
const [SECTOR_BYTES, ERASE_NANOS] = [4096, 45e6];
const [PAGE_BYTES, PROGRAM_NANOS] = [256, 0.4e6];

const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** The address of a routine in the boot ROM, whose table pairs two letters with each. */
function romRoutine(code) {
  let entry = BOOT_ROM.readUInt16LE(0x14);
  while (BOOT_ROM.toString("ascii", entry, entry + 2) !== code) entry += 4;
  return BOOT_ROM.readUInt16LE(entry + 2) & ~1;
}

/** rp2040js has no flash chip, so these stand in for the ROM's routines that would talk to one. */
const FLASH_ROUTINES = new Map([
  [romRoutine("RE"), (chip, [address, size]) => chip.erase(address, size)],
  [romRoutine("RP"), (chip, [address, source, size]) => chip.program(address, source, size)],
  ...["IF", "EX", "FC", "CX"].map((code) => [romRoutine(code), () => {}]),
]);

/** The chip, from one reset to the next. It adds what it does to `board.report`. */
class Chip {
  constructor(board, flash, resetReason) {
    this.board = board;
    this.mcu = new RP2040();
    this.mcu.logger = { debug() {}, info() {}, warn() {}, error() {} };
    this.mcu.loadBootrom(new Uint32Array(Uint8Array.from(BOOT_ROM).buffer));
    this.mcu.flash.set(flash);
    this.mcu.core.PC = FLASH_START;
    this.resetReason = 0;
    this.connectWatchdog(resetReason);
    this.connectConsole();
    this.connectUart();
  }

  connectWatchdog(lastReason) {
    const watchdog = this.mcu.peripherals[WATCHDOG];
    watchdog.reason = lastReason;
    watchdog.onWatchdogTrigger = () => {
      this.resetReason = watchdog.reason;
      watchdog.alarm.enable = false;
    };
  }

  /** rp2040js's host sends empty packets without end, which would wake the core. A real one sends
   * nothing until it has something to send. */
  connectConsole() {
    const usb = this.mcu.usbCtrl;
    const host = new USBCDC(usb);
    const sendPacket = usb.onEndpointRead;
    let awaited = null;
    this.offerTyping = () => {
      if (!awaited || !host.initialized || !this.board.typed.length) return;
      const [endpoint, size] = awaited;
      awaited = null;
      this.board.typed.splice(0, size).forEach((byte) => host.sendSerialByte(byte));
      sendPacket(endpoint, size);
    };
    usb.onEndpointRead = (endpoint, size) => {
      if (endpoint !== host.outEndpoint) return;
      awaited = [endpoint, size];
      this.offerTyping();
    };
    host.onSerialData = (bytes) => (this.board.report.printed += hex(bytes));
  }

  /** Bytes arrive at the UART's rate, and leave at once with the rate noted. */
  connectUart() {
    const { mcu, board } = this;
    const uart = mcu.uart[1];
    // rp2040js raises the transmit interrupt again as soon as it is cleared. Its FIFO is never full.
    uart.checkInterrupts = () =>
      mcu.setInterrupt(uart.irq, (uart.interruptStatus & uart.interruptMask) !== 0);
    uart.onByte = (byte) => board.report.sent.push([board.now(), uart.baudRate, byte]);
    const receiver = mcu.clock.createAlarm(() => {
      uart.feedByte(board.heard.shift());
      this.offerHeard();
    });
    this.offerHeard = () => {
      if (!uart.enabled) board.heard.length = 0;
      if (board.heard.length) receiver.schedule(10e9 / uart.baudRate);
    };
  }

  erase(address, size) {
    this.mcu.flash.fill(0xff, address, address + size);
    this.board.wear.erases += size / SECTOR_BYTES;
    this.mcu.clock.tick((size / SECTOR_BYTES) * ERASE_NANOS);
  }

  program(address, source, size) {
    for (let i = 0; i < size; i++) this.mcu.flash[address + i] &= this.mcu.readUint8(source + i);
    this.board.wear.programs += size / PAGE_BYTES;
    this.mcu.clock.tick((size / PAGE_BYTES) * PROGRAM_NANOS);
  }

  /** For this long, or until it resets. */
  run(nanos) {
    const { mcu } = this;
    const { clock, core } = mcu;
    const end = clock.nanos + nanos;
    this.offerTyping();
    this.offerHeard();
    while (clock.nanos < end && !this.resetReason) {
      if (core.waiting) {
        clock.tick(Math.min(clock.nextAlarm ? clock.nanosToNextAlarm : nanos, end - clock.nanos));
      } else if (core.PC < BOOT_ROM.length && FLASH_ROUTINES.has(core.PC)) {
        FLASH_ROUTINES.get(core.PC)(this, core.registers);
        core.PC = core.LR & ~1;
      } else {
        clock.tick((core.executeInstruction() * 1e9) / mcu.clkSys);
      }
    }
  }

  /** The share of the time for which a pin is high, or null while it floats. */
  level(number) {
    const pin = this.mcu.gpio[number];
    if (pin.functionSelect === PWM_FUNCTION) {
      const slice = this.mcu.pwm.channels[(number >> 1) & 7];
      const compare = number & 1 ? slice.cc >>> 16 : slice.cc & 0xffff;
      return slice.csr & 1 ? Math.min(compare / (slice.top + 1), 1) : Number(pin.outputValue);
    }
    return pin.functionSelect === SIO_FUNCTION && pin.outputEnable ? Number(pin.outputValue) : null;
  }
}

/** What outlasts a reset. */
class Board {
  typed = [];
  heard = [];
  wear = { erases: 0, programs: 0 };
  startedAt = 0;

  constructor(flash) {
    this.chip = new Chip(this, flash, 0);
  }

  now() {
    return this.startedAt + this.chip.mcu.clock.nanos / 1e9;
  }

  restart(reason) {
    this.startedAt = this.now();
    this.typed.length = this.heard.length = 0;
    this.chip = new Chip(this, this.chip.mcu.flash.subarray(0, FLASH_BYTES), reason);
  }

  answer({ seconds, typed, heard, inputs, cut_power }) {
    this.report = { printed: "", sent: [], resets: [] };
    if (cut_power) this.restart(0);
    this.typed.push(...Buffer.from(typed, "hex"));
    this.heard.push(...Buffer.from(heard, "hex"));
    const end = this.now() + seconds;
    for (;;) {
      inputs.forEach((counts, channel) => (this.chip.mcu.adc.channelValues[channel] = counts));
      this.chip.run((end - this.now()) * 1e9);
      if (!this.chip.resetReason) break;
      this.report.resets.push([this.now(), RESET_CAUSES[this.chip.resetReason]]);
      this.restart(this.chip.resetReason);
    }
    const pins = this.chip.mcu.gpio.map((_, number) => this.chip.level(number));
    return { ...this.report, ...this.wear, now: this.now(), pins };
  }
}

const board = new Board(readFileSync(flashImage));
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(board.answer(JSON.parse(line))));
}
