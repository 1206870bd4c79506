"""oracle.py ORACLE ARGUMENT...: runs it, fitted to the file system in TEST_FILE_SYSTEM."""
import os
import re
import runpy
import subprocess
import sys
import tempfile
import time

sys.argv = sys.argv[1:]
oracle = runpy.run_path(sys.argv[0])["main"].__globals__
Bench = oracle["Bench"]


def sink(tree):
    layers = tempfile.mkdtemp(dir=os.environ["TEST_LAYERS"])
    subprocess.run(["cp", "-a", tree, f"{layers}/lower"], check=True)
    for name in ("upper", "work"):
        os.mkdir(f"{layers}/{name}")
    # Without redirects a lower directory can't be renamed, which the cases expect to work.
    options = f"lowerdir={layers}/lower,upperdir={layers}/upper,workdir={layers}/work,redirect_dir=on"
    subprocess.run(["mount", "-t", "overlay", "-o", options, "overlay", tree], check=True)


def fit_to_overlay():
    """Each fixture goes to a lower layer."""
    create, begin = Bench.__init__, Bench.begin
    waiting, mounted = [], []

    def create_and_note(bench, *arguments):
        create(bench, *arguments)
        waiting.append(bench.tree)

    def sink_and_begin(bench):
        while mounted:
            subprocess.run(["umount", "--lazy", mounted.pop()], check=True)
        while waiting:
            mounted.append(waiting.pop())
            sink(mounted[-1])
        begin(bench)

    Bench.__init__, Bench.begin = create_and_note, sink_and_begin


def fit_to_whole_seconds():
    """Only its second tells on which side of a moment a change without Wayback fell."""
    check_case, moment = oracle["check_case"], oracle["moment"]

    def moment_in_next_second():
        time.sleep(1 - time.time() % 1)
        return moment()

    def check_slowly(options, scratch, case):
        is_all_recorded = all(kind == "step" for kind, _ in case.steps)
        oracle["moment"] = moment if is_all_recorded else moment_in_next_second
        try:
            check_case(options, scratch, case)
        finally:
            oracle["moment"] = moment

    oracle["check_case"] = check_slowly


def leave_out(reasons):
    read_cases = oracle["read_cases"]

    def read_the_rest(path):
        for case in read_cases(path):
            if case.name in reasons:
                print(f"skip {case.name}: {reasons[case.name]}")
            else:
                yield case

    oracle["read_cases"] = read_the_rest


def allow_hidden_names():
    """The server's name for a removed file that is open may be doubted. The tree must be exact."""
    run = Bench.run
    doubt = re.compile(rb"wayback: .*(\.fuse_hidden|: names may be missing, as something was removed)")

    def run_leniently(bench, argv, shim=False):
        done = run(bench, argv, shim)
        complaints = [line for line in done.stderr.splitlines() if b"can't be rebuilt" in line]
        if done.returncode == 3 and complaints and all(map(doubt.match, complaints)):
            done.returncode = 0
        return done

    Bench.run = run_leniently


def fit_to_fuse():
    allow_hidden_names()
    leave_out({
        "punch-hole": "bindfs makes no holes",
        "raw-syscall-wrapper": "bindfs lacks one of the calls",
        "deleted-working-directory": "bindfs finds no way up from there",
        "write-in-signal-handler": "a saved write takes longer there than the case's timer allows",
    })


FITTINGS = {"overlay": fit_to_overlay, "ext4-128": fit_to_whole_seconds, "fuse": fit_to_fuse}
if fit := FITTINGS.get(os.environ["TEST_FILE_SYSTEM"]):
    fit()
oracle["main"]()
