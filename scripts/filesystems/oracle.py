"""oracle.py ORACLE ARGUMENT...: runs it, fitted to the file system on /tmp."""
import os
import runpy
import subprocess
import sys
import tempfile
import time

sys.argv = sys.argv[1:]
oracle = runpy.run_path(sys.argv[0])["main"].__globals__
Bench = oracle["Bench"]
create, begin = Bench.__init__, Bench.begin
check_case, moment = oracle["check_case"], oracle["moment"]
waiting, mounted = [], []


def sink(tree):
    layers = tempfile.mkdtemp(dir=os.environ["TEST_LAYERS"])
    subprocess.run(["cp", "-a", tree, f"{layers}/lower"], check=True)
    for name in ("upper", "work"):
        os.mkdir(f"{layers}/{name}")
    # Without redirects a lower directory can't be renamed, which the cases expect to work.
    options = f"lowerdir={layers}/lower,upperdir={layers}/upper,workdir={layers}/work,redirect_dir=on"
    subprocess.run(["mount", "-t", "overlay", "-o", options, "overlay", tree], check=True)
    mounted.append(tree)


def create_and_note(bench, *arguments):
    create(bench, *arguments)
    waiting.append(bench.tree)


def sink_and_begin(bench):
    while mounted:
        subprocess.run(["umount", "--lazy", mounted.pop()], check=True)
    while waiting:
        sink(waiting.pop())
    begin(bench)


def moment_in_next_second():
    time.sleep(1 - time.time() % 1)
    return moment()


def check_in_whole_seconds(options, scratch, case):
    """Only its second tells on which side of a moment a change without Wayback fell."""
    is_all_recorded = all(kind == "step" for kind, _ in case.steps)
    oracle["moment"] = moment if is_all_recorded else moment_in_next_second
    try:
        check_case(options, scratch, case)
    finally:
        oracle["moment"] = moment


if os.stat("/tmp").st_ctime_ns % 10**9 == 0:
    oracle["check_case"] = check_in_whole_seconds
if "TEST_LAYERS" in os.environ:
    Bench.__init__, Bench.begin = create_and_note, sink_and_begin
oracle["main"]()
