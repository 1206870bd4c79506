VERSION := 0.1.0
CFLAGS ?= -O2 -g

# make DEBUG=1 turns the assertions on, and keeps its objects apart from the release's. Only the
# command line sets it: many environments have a DEBUG of their own.
DEBUG :=
ifeq ($(DEBUG),1)
BUILD ?= build/debug
ASSERTIONS := -UNDEBUG
else
BUILD ?= build
ASSERTIONS := -DNDEBUG
endif

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes $(WERROR)
PROJECT_CPPFLAGS := -D_GNU_SOURCE -DWAYBACK_VERSION='"$(VERSION)"' -Iinclude -I.
PROJECT_CFLAGS := -std=gnu11 -fsigned-char -fPIC -fvisibility=hidden -ftls-model=initial-exec \
	-fno-delete-null-pointer-checks -ffunction-sections -fdata-sections $(WARNINGS) $(ASSERTIONS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
CORE_OBJECTS := $(call objects,shim/cpu/*.c shim/sys/*.c shim/log/*.c shim/capture/*.c shim/launch/*.c)
HOOK_OBJECTS := $(call objects,shim/hooks/*.c shim/hooks/*/*.c)
CLI_OBJECTS := $(call objects,cli/*.c cli/*/*.c cli/*/*/*.c)
ALIASES := vstat vrevert vextract vrm

.DELETE_ON_ERROR:
.PHONY: all clean setup packages demo test test-slow test-filesystems test-arm64 lint
all: $(BUILD)/libwayback.so $(BUILD)/wayback $(addprefix $(BUILD)/,$(ALIASES))

# Names any package that is missing, before the compiler can fail on it.
packages:
	@CC='$(CC)' CPPFLAGS='$(CPPFLAGS)' LDFLAGS='$(LDFLAGS)' scripts/setup --check build \
		$(if $(IS_CROSS),libzstd-dev:$(DEBIAN_ARCHITECTURE)=-lzstd)

# x86_64 or aarch64. Objects that were built for the other are built again.
PROCESSOR := $(firstword $(subst -, ,$(shell $(CC) -dumpmachine 2>/dev/null)))
IS_CROSS := $(filter-out $(shell uname -m),$(PROCESSOR))
DEBIAN_ARCHITECTURE := $(if $(filter aarch64,$(PROCESSOR)),arm64,amd64)
$(BUILD)/obj/for-$(PROCESSOR): | packages
	@mkdir -p $(@D) && rm -f $(@D)/for-* && touch $@

$(BUILD)/obj/%.o: %.c Makefile $(BUILD)/obj/for-$(PROCESSOR) | packages
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(PROJECT_CPPFLAGS) $(PROJECT_CFLAGS) $(CFLAGS) $(OVERRIDES) -MMD -MP -c $< -o $@

# The CLI takes a distribution's flags as they are. The shim can't: it defines the functions that
# libc's headers would fortify or rename, has assembly that LTO does not see into, and may need no
# unwinder.
UNFORTIFIED := -Wp,-U_FORTIFY_SOURCE,-U_FILE_OFFSET_BITS,-U_TIME_BITS
$(HOOK_OBJECTS) $(CORE_OBJECTS): OVERRIDES := $(UNFORTIFIED) -fPIC -fno-lto -fno-exceptions
# A trapped call may move the thread's canary, and vfork's hook returns twice.
$(HOOK_OBJECTS): OVERRIDES += -fno-stack-protector -fcf-protection=none

$(BUILD)/obj/cli/run/shells.o: OVERRIDES := -fno-lto
$(BUILD)/obj/cli/run/shells.o: $(wildcard scripts/shell/*)

# Calls to libc are bound at load: lazy binding needs kilobytes of stack, which a signal handler may
# not have. No handler may call these hooks, so their many imports need not slow every start.
LAZY_OBJECTS := $(call objects,$(addprefix shim/hooks/,process/popen.c process/system.c patterns.c))
$(filter-out $(LAZY_OBJECTS),$(HOOK_OBJECTS) $(CORE_OBJECTS)): PROJECT_CFLAGS += -fno-plt

# Only GNU ld reads this script. Without it, each program takes a few more page faults to start.
IS_GNU_LD = $(shell $(CC) $(CFLAGS) $(LDFLAGS) -Wl,--version 2>/dev/null | grep '^GNU ld')
GNU_LD_FLAGS := -Wl,-z,noseparate-code,-T,shim/hooks/start.ld

# Every program pays for each segment, and for each page that loading touches: hence no start files,
# and one writable page. RELRO would guard little, as the hooks' own pointers to libc are writable.
$(BUILD)/libwayback.so: $(HOOK_OBJECTS) $(CORE_OBJECTS) shim/hooks/versions.map shim/hooks/start.ld
	$(CC) $(filter-out -pie,$(CFLAGS) $(LDFLAGS)) -shared -nostartfiles \
		-Wl,-soname,libwayback.so,--gc-sections,-z,defs,-z,nodelete,-z,lazy,-z,norelro \
		$(if $(IS_GNU_LD),$(GNU_LD_FLAGS)) \
		-Wl,--version-script=shim/hooks/versions.map $(filter %.o,$^) -o $@

# The shim stands aside in a program that exports wayback_cli_marker.
$(BUILD)/wayback: $(CLI_OBJECTS) $(CORE_OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,--export-dynamic-symbol=wayback_cli_marker,--gc-sections $^ \
		-lzstd -o $@

$(addprefix $(BUILD)/,$(ALIASES)): $(BUILD)/wayback
	ln -sf wayback $@

# tests/programs/NAME.c becomes $(BUILD)/tests/NAME.
TEST_PROGRAMS := $(patsubst tests/programs/%.c,$(BUILD)/tests/%,$(wildcard tests/programs/*.c))
.PHONY: test-programs
test-programs: $(TEST_PROGRAMS)
GATE := $(call objects,shim/cpu/x86_64.c shim/cpu/arm64.c)
$(BUILD)/tests/%: tests/programs/%.c $(wildcard tests/programs/*.h) $(GATE)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Iinclude -I. $(WARNINGS) $(CFLAGS) -pthread $< $(GATE) \
		-Wl,--gc-sections -o $@

$(BUILD)/tests/static_%: override CFLAGS += -static
$(BUILD)/tests/static_jail: tests/programs/jail.c
# Lazy binding needs thread-local storage, which one of its children lacks.
$(BUILD)/tests/self_sandboxing: override CFLAGS += -Wl,-z,now

# These install what is missing, so the build is a make of its own that starts afterwards.
SETUP = CC='$(CC)' CPPFLAGS='$(CPPFLAGS)' scripts/setup
IN_PARALLEL = -s $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

setup:
	@$(SETUP) build

demo: setup
	@echo "Building Wayback in $(BUILD)/"
	@$(MAKE) $(IN_PARALLEL) all
	@scripts/demo $(BUILD)

# make test SUITES='tests/undo.bats tests/unit/codec.c' runs only those.
test:
	@$(SETUP) build test deb
	@$(MAKE) $(IN_PARALLEL) all test-programs
	@WAYBACK_BUILD="$(abspath $(BUILD))" scripts/test $(SUITES)

# Real browsers and package managers, as root.
test-slow:
	@$(SETUP) build test
	@$(MAKE) $(IN_PARALLEL) all test-programs
	@WAYBACK_BUILD="$(abspath $(BUILD))" scripts/slow-tests $(SUITES)

# As root. make test-filesystems FS=xfs SUITES='tests/undo.bats oracle' runs only those.
test-filesystems:
	@$(SETUP) build test deb
	@$(MAKE) $(IN_PARALLEL) all test-programs
	@WAYBACK_BUILD="$(abspath $(BUILD))" scripts/filesystems/run $(or $(FS),all) $(SUITES)

# Cross-builds, and runs the core suites or SUITES in an emulated guest.
test-arm64:
	@$(SETUP) build
	@WAYBACK_BUILD="$(abspath $(BUILD))/arm64" scripts/arm64/run $(SUITES)

lint:
	@$(SETUP) build lint
	@scripts/lint

clean:
	rm -rf $(BUILD)

include scripts/packaging/install.mk
include scripts/bench/bench.mk
include tests/unit/unit.mk
-include tests/fuzz/fuzz.mk
-include $(patsubst %.o,%.d,$(CORE_OBJECTS) $(HOOK_OBJECTS) $(CLI_OBJECTS))
