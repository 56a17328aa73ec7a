"""Simulated instruments that remember what they sent and what they were told, to hold against the log."""

import contextlib
import itertools
import random
import threading
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

import ramandb
from tests.serving import eventually
from tests.simulated import scan

NEW_SUBSTANCES_FROM = 1_000_000
RESEND_SECONDS = 0.05
ERASE_SECONDS = 0.5  # between erasures
SPOT_CHECK_EVERY = 20  # scans; for these, the logged spectrum is fetched and compared


class Instrument(threading.Thread):
    """Streams until `finish`: scans of `known` library substances and, one in `new_every`, of a new one.

    When the disk is full it sends again what was not answered, as the error says, and under new keys.
    """

    def __init__(self, address, number, *, known, new_every, rate=None):
        super().__init__(daemon=True)
        self.number, self.known, self.new_every, self.rate = number, known, new_every, rate
        self.sent_at, self.seconds, self.answers = {}, [], []
        self.repeats, self.refusals, self.error = 0, 0, None
        self._database = ramandb.connect(address, timeout=600)
        self._finishing, self.paused = threading.Event(), threading.Lock()
        self.start()

    def label(self, take):
        return f"{self.number}/{take}"

    def spectrum(self, take):
        # All instruments meet the same new substances, so they race to enrol them.
        new = take % self.new_every == self.new_every - 1
        substance = NEW_SUBSTANCES_FROM + take // self.new_every if new else (7 * take + self.number) % self.known
        return scan(substance, 1_000 * take + self.number, name=self.label(take), instrument=f"simulated-{self.number}")

    def run(self):
        try:
            with self._database as database:
                while not self._stream_all(database):
                    self.refusals += 1
                    time.sleep(RESEND_SECONDS)
        except ramandb.Error as error:
            self.error = error

    def finish(self):
        self._finishing.set()

    def _stream_all(self, database):
        try:
            for seen in database.stream(self._scans(len(self.answers))):
                self.seconds.append(time.perf_counter() - self.sent_at[len(self.answers)])
                self.answers.append(_gist(seen))
                self.repeats += seen.repeated
        except ramandb.StorageError as error:
            if not error.retryable:
                raise
            return False
        return True

    def _scans(self, first):
        rng, due = np.random.default_rng(self.number), time.perf_counter()
        for take in itertools.count(first):
            with self.paused:
                spectrum = self.spectrum(take)
            due += rng.exponential(1 / self.rate) if self.rate else 0
            if take not in self.sent_at and self._finishing.wait(max(due - time.perf_counter(), 0)):
                return
            self.sent_at.setdefault(take, time.perf_counter())
            yield spectrum


class Eraser(threading.Thread):
    """Until `finish`, erases an acknowledged scan or prunes, in turn. What was interrupted, it asks for again."""

    def __init__(self, address, instruments, seed=0):
        super().__init__(daemon=True)
        self.erased, self.prunes, self.interruptions, self.error = set(), 0, 0, None
        self._instruments, self._rng = instruments, random.Random(seed)
        self._database = ramandb.connect(address, timeout=600)
        self._finishing = threading.Event()
        self.start()

    def run(self):
        try:
            with self._database as database:
                while not (self._finishing.wait(ERASE_SECONDS) and self.prunes):
                    if answers := self._rng.choice(self._instruments).answers:
                        self._until_done(database.erase, position := self._rng.choice(answers)[0])
                        self.erased.add(position)
                        self._until_done(database.prune, 0)
                        self.prunes += 1
        except ramandb.Error as error:
            self.error = error

    def finish(self):
        self._finishing.set()

    def _until_done(self, call, argument):
        while True:
            try:
                return call(argument)
            except ramandb.Error as error:
                if not error.retryable:
                    raise
            self.interruptions += 1
            time.sleep(RESEND_SECONDS)


@dataclass(frozen=True)
class Audit:
    """Counts of scans, but for the last three. `altered` ones are logged with another answer or other data.

    `unerased` ones still have their label or points, though their erasure was acknowledged.
    """

    sent: int
    acknowledged: int
    repeats: int
    enrolled: int
    lost: int
    doubled: int
    altered: int
    unerased: int
    verified: bool
    same_digest: bool
    same_replica: bool | None

    @property
    def sound(self):
        faults = self.lost + self.doubled + self.altered + self.unerased
        whole = self.verified and self.same_digest and self.same_replica is not False
        return self.sent == self.acknowledged > 0 and not faults and whole

    def __str__(self):
        return (
            f"{self.sent:,} scans sent, {self.acknowledged:,} acknowledged ({self.repeats:,} as repeats, "
            f"{self.enrolled:,} enrolled): {self.lost} lost, {self.doubled} doubled, {self.altered} altered, "
            f"{self.unerased} not erased\n"
            f"verify: {'sound' if self.verified else 'FAILED'}; "
            f"replayed digest: {'equal' if self.same_digest else 'DIFFERENT'}"
            + {None: "", True: "; replica: equal", False: "; replica: DIFFERENT"}[self.same_replica]
        )


def audit(address, instruments, replica=None, eraser=None):
    """End the streams, and compare what each instrument was told with the server's log."""
    senders, erased = [*instruments, *filter(None, [eraser])], eraser.erased if eraser else set()
    for sender in senders:
        sender.finish()
    for sender in senders:
        sender.join()
        if sender.error:
            raise sender.error
    with ramandb.connect(address, timeout=600) as database:
        labels = {answer[0]: each.label(take) for each in instruments for take, answer in enumerate(each.answers)}
        times, logged, prunable, enrolled, unerased = Counter(), {}, set(), 0, 0
        for seen in (event.observation for event in database.log() if event.observation):
            label = labels[seen.position] if seen.position in erased else seen.label
            times[label] += 1
            logged[label] = _gist(seen)
            enrolled += seen.enrolled
            if seen.position in erased:
                unerased += bool(seen.label or _points(database, seen.position))
            elif eraser and seen.verdict == "matched" and not seen.hits[0].provisional:
                prunable.add(seen.position)
        lost = altered = 0
        for instrument in instruments:
            for take, answer in enumerate(instrument.answers):
                if (found := logged.get(instrument.label(take))) is None:
                    lost += 1
                elif found != answer:
                    altered += 1
                elif take % SPOT_CHECK_EVERY == 0 and found[0] not in erased:
                    if kept := _points(database, found[0]):
                        altered += kept != instrument.spectrum(take).y.tolist()
                    else:
                        lost += found[0] not in prunable
        verified, replayed = database.verify(), database.replay()
    return Audit(
        sent=sum(len(instrument.sent_at) for instrument in instruments),
        acknowledged=sum(len(instrument.answers) for instrument in instruments),
        repeats=sum(instrument.repeats for instrument in instruments),
        enrolled=enrolled,
        lost=lost,
        doubled=times.total() - len(times),
        altered=altered,
        unerased=unerased,
        verified=verified.ok,
        same_digest=replayed.digest == replayed.live_digest,
        same_replica=_caught_up(replica, verified.position) == verified if replica else None,
    )


def _caught_up(address, position):
    """A replica's verification, once it has reached the position."""
    with ramandb.connect(address, timeout=600) as database:
        eventually(lambda: database.status().position >= position, 600)
        eventually(lambda: _is_purged(database), 600)
        return database.verify()


def _is_purged(database):
    with contextlib.suppress(ramandb.Conflict):
        return "not finished" not in str(database.verify())


def _points(database, position):
    with contextlib.suppress(ramandb.NotFound):
        return database.logged_spectrum(position).y.tolist()


def _gist(seen):
    return seen.position, seen.verdict, seen.reference_id, seen.enrolled
