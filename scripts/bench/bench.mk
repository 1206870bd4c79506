# make bench BENCH="write sizes" SCALE=10 runs only those, at a tenth of the size.
.PHONY: bench
bench:
	@$(SETUP) build wamerican=/usr/share/dict/words time=/usr/bin/time
	@$(SETUP) rcs=ci git=git strace=strace linux-perf=perf sqlite3=sqlite3 \
		golang-go=gofmt bonnie++=/usr/sbin/bonnie++ \
		fuse3=fusermount3 libfuse3-dev=fuse3/fuse_opt.h pkg-config=pkg-config || \
		echo "Going on without them."
	@$(MAKE) $(IN_PARALLEL) all $(BUILD)/tests/workload
	@WAYBACK_BUILD="$(abspath $(BUILD))" scripts/bench/run $(BENCH)
