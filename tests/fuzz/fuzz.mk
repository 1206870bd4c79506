# make fuzz [FUZZ_SECONDS=60] [FUZZ_SEED=1]: libFuzzer, with ASan and UBSan, on each harness here.
FUZZ_SECONDS ?= 60
FUZZ_SEED ?= 1
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_FLAGS := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_SOURCES := $(wildcard shim/cpu/*.c shim/sys/*.c shim/log/*.c shim/capture/*.c shim/launch/*.c cli/logfile/segment*.c) \
	$(addprefix cli/logfile/,block.c failure.c log_file.c log_scan.c payload.c) \
	$(addprefix cli/base/,age.c memory.c utf8.c buffer.c path.c user.c) cli/history/when.c \
	cli/history/phrases.c
FUZZ_OBJECTS := $(patsubst %.c,$(FUZZ_BUILD)/%.o,$(FUZZ_SOURCES))

$(FUZZ_BUILD)/%.o: %.c $(wildcard include/*.h cli/*/*.h)
	@mkdir -p $(@D)
	clang -std=gnu11 $(PROJECT_CPPFLAGS) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -c $< -o $@

$(FUZZ_BUILD)/log $(FUZZ_BUILD)/when: $(FUZZ_BUILD)/%: $(FUZZ_BUILD)/tests/fuzz/%.o $(FUZZ_OBJECTS)
	clang $(FUZZ_FLAGS) -fsanitize=fuzzer $^ -lzstd -o $@

.PHONY: fuzz fuzz-log fuzz-when
fuzz:
	@$(SETUP) build clang=clang libclang-rt-dev=libclang_rt.fuzzer-x86_64.a
	@$(MAKE) $(IN_PARALLEL) fuzz-log fuzz-when

fuzz-log fuzz-when: fuzz-%: $(FUZZ_BUILD)/%
	@tests/fuzz/run $< $(FUZZ_SECONDS) $(FUZZ_SEED)
