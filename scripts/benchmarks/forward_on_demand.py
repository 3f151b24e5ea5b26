"""For each line on stdin, forward what is waiting, and print the seconds that it took.

It runs with any release on the path: python forward_on_demand.py HISTORY URL
"""

import sys
import time

from daq_monitor.outputs.forward import Database, Forwarder

with Database.open(sys.argv[1], "write") as database:
    forwarder = Forwarder(database, sys.argv[2], "live")
    for _ in sys.stdin:
        began = time.perf_counter()
        while forwarder.send():
            pass
        print(time.perf_counter() - began, flush=True)
    forwarder.close()
