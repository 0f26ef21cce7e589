"""Read an OpenDSS script from standard input; print its indices and the time to get them."""

import json
import statistics
import sys
import time

import opendssdirect as dss


def assess(script):
    dss.Text.Command("Clear")  # freeing the last round's circuit is no part of the work
    start_s = time.process_time()
    dss.Text.Commands(f"{script}\nSolve\nRelCalc")  # RelCalc needs the zone that Solve builds
    return time.process_time() - start_s


if __name__ == "__main__":
    script = json.load(sys.stdin)["script"]
    cpu_s = statistics.median(assess(script) for _ in range(3))
    dss.Meters.First()
    answer = {"cpu_s": cpu_s, "saifi": dss.Meters.SAIFI(), "saidi_h": dss.Meters.SAIDI()}
    json.dump(answer, sys.stdout)
