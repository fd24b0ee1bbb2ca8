"""A problem that takes a few hundredths of a second, and plug-ins that misbehave."""

SMALL = {"data": {"dataset": "wine-red", "features": ["alcohol", "pH"], "rows": 200}, "topology": {"nodes": 3}}
LOSSY = [{"kind": "drop", "probability": 0.3}]
MIXED = {
    "base": SMALL | {"network": {"mode": "async"}, "stop": {"max_rounds": 60}},
    "vary": {"algorithm.name": ["admm", "extra"], "network.faults": {"clean": [], "lossy": LOSSY}},
    "seeds": 2,
}

PLUG_INS = '''
import os, signal
from pathlib import Path
from mirrormesh.algorithms.admm import Admm

class Raises(Admm):
    def update(self, state, inbox, round):
        raise ZeroDivisionError("oops")

class Dies(Admm):
    def update(self, state, inbox, round):
        os.kill(os.getpid(), signal.SIGKILL)

class Logged(Admm):
    """Notes each plan in the file `log`, and presses Ctrl-C at the line that the file `interrupt` gives."""

    @classmethod
    def tune(cls, settings, landscape):
        log, interrupt = Path(__file__).with_name("log"), Path(__file__).with_name("interrupt")
        with log.open("a") as file:
            print(len(landscape.laplacian), file=file)
        if interrupt.exists() and len(log.read_text().split()) == int(interrupt.read_text()):
            raise KeyboardInterrupt
        return super().tune(settings, landscape)
'''
