# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated links and flowgraphs for the tests of the blocks."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr

TIMEOUT = 120


class Link:
    """Frames through a secret interleaver, with their truth."""

    def __init__(self, frames, sigma=0.7, seed=1, code=None, interleaver=None, payload=None):
        rng = np.random.default_rng(seed)
        self.code = code or bt.turbo_code.preset("lte", 252)
        size = self.code.information_bits
        self.interleaver = bt.random_interleaver(size, seed) if interleaver is None else interleaver
        bits = rng.integers(0, 2, (frames, size), np.uint8) if payload is None else payload
        self.frames = np.packbits(bits, axis=1)
        self.clean = 2 * bt.encode(self.code, self.interleaver, bits).astype(np.float32) - 1
        self.symbols = self.clean + sigma * rng.standard_normal(self.clean.shape, np.float32)


class Store:
    """Keeps the messages of one port."""

    def __init__(self, flowgraph, block, port):
        self.block = blocks.message_debug()
        flowgraph.msg_connect(block, port, self.block, "store")

    def __len__(self):
        return self.block.num_messages()

    def messages(self):
        return [self.block.get_message(index) for index in range(len(self))]

    def vectors(self):
        return np.array([pmt.to_python(pmt.cdr(message)) for message in self.messages()])

    def payloads(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in self.messages()]

    def field(self, key):
        return [pmt.to_python(pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL))
                for message in self.messages()]

    def states(self):
        return [pmt.to_python(message)["state"] for message in self.messages()]

    def successes(self):
        return self.vectors()[np.array(self.field("success"), bool)]


class Radio(gr.sync_block):
    """A live source: gives the symbols that it is told to play, and then waits.

    `tags` are (place, key, value). Places count on through every lock().
    """

    def __init__(self, symbols, tags=()):
        gr.sync_block.__init__(self, "radio", None,
                               [np.complex64 if np.iscomplexobj(symbols) else np.float32])
        self.symbols, self.tags = np.ravel(symbols), tags
        self.sent, self.limit, self.ends = 0, 0, False

    def work(self, _, outputs):
        # In this order: end() may be called in between.
        ends, count = self.ends, min(len(outputs[0]), self.limit - self.sent)
        if count == 0:
            time.sleep(0.005)
            return -1 if ends else 0
        outputs[0][:count] = self.symbols[self.sent:self.sent + count]
        for place, key, value in self.tags:
            if 0 <= place - self.sent < count:
                self.add_item_tag(0, self.nitems_written(0) + int(place) - self.sent,
                                  pmt.intern(key), as_pmt(value))
        self.sent += count
        return count

    def play(self, limit=None, waits=True):
        self.limit = self.symbols.size if limit is None else int(limit)
        wait_until(lambda: not waits or self.sent == self.limit)

    def end(self):
        self.ends = True


class Gate(gr.sync_block):
    """Lets so many symbols through, and leaves the rest in GNU Radio's buffer."""

    def __init__(self, room):
        gr.sync_block.__init__(self, "gate", [np.float32], [np.float32])
        self.room = room

    def work(self, inputs, outputs):
        count = min(len(inputs[0]), self.room)
        outputs[0][:count] = inputs[0][:count]
        self.room -= count
        time.sleep(0.002)
        return count


def source(symbols, **options):
    kind = blocks.vector_source_c if np.iscomplexobj(symbols) else blocks.vector_source_f
    return kind(np.ravel(symbols).tolist(), **options)


def as_pmt(value):
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)


def pdu(vector, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(np.ascontiguousarray(vector)))


def post(block, port, *messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)


def end(block):
    """Do what the scheduler does when the block before this one ends."""
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def wait(flowgraph):
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(TIMEOUT)
    if waiter.is_alive():
        flowgraph.stop()
        raise AssertionError("the flowgraph did not end by itself")


def run(flowgraph):
    flowgraph.start()
    wait(flowgraph)


def stop(flowgraph):
    flowgraph.stop()
    wait(flowgraph)


def relock(flowgraph):
    flowgraph.lock()
    flowgraph.unlock()


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


class Reception:
    """The receiver in a flowgraph. Symbols, or a block that gives them, are run at once."""

    def __init__(self, code, symbols=None, **options):
        self.flowgraph = gr.top_block()
        self.receiver = bt.blind_turbo_receiver(code, pdu_input=symbols is None, **options)
        self.out = Store(self.flowgraph, self.receiver, "out")
        self.ok = Store(self.flowgraph, self.receiver, "ok")
        self.results = Store(self.flowgraph, self.receiver, "permutation")
        self.flags = Store(self.flowgraph, self.receiver, "success")
        if symbols is not None:
            is_array = isinstance(symbols, np.ndarray)
            self.flowgraph.connect(source(symbols) if is_array else symbols, self.receiver)
            run(self.flowgraph)

    def send(self, frames):
        post(self.receiver.buffer(), "in", *map(pdu, frames))

    def finish(self):
        end(self.receiver.buffer())
        wait(self.flowgraph)


class Station:
    """The receiver behind a radio, running."""

    def __init__(self, code, symbols, tags=(), **options):
        self.flowgraph, self.radio = gr.top_block(), Radio(symbols, tags)
        self.receiver = bt.blind_turbo_receiver(code, **options)
        self.flowgraph.connect(self.radio, self.receiver)
        self.out = Store(self.flowgraph, self.receiver, "out")
        self.flowgraph.start()

    def stop(self):
        # A listener that is stopped before its thread has run is not called, but warned of.
        wait_until(lambda: self.out.block.nmsgs(pmt.intern("system")) == 0)
        stop(self.flowgraph)

    def held(self):
        return self.receiver.buffer().counters().held + self.receiver.decoder().counters().held

    def finish(self):
        self.radio.play()
        self.radio.end()
        wait(self.flowgraph)
