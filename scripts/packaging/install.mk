# install, uninstall and the packages. The CLI and the shim find each other as bin/ and lib/ of one prefix.

PREFIX ?= /usr/local
# A shell leaves the ~ of PREFIX=~/.local alone unless it is bash.
prefix = $(if $(filter ~ ~/%,$(firstword $(PREFIX))),$(HOME)$(subst ^~,,^$(PREFIX)),$(PREFIX))
root = $(DESTDIR)$(prefix)

# Beneath the prefix: lib, lib64, lib/PROCESSOR-linux-gnu or lib/wayback, where the CLI looks.
LIBDIR ?= lib
libdir = $(patsubst $(prefix)/%,%,$(LIBDIR))
MAN := share/man/man1
BASH_COMPLETIONS := share/bash-completion/completions
FISH_COMPLETIONS := share/fish/vendor_completions.d
ZSH_COMPLETIONS = share/zsh/$(if $(filter /usr,$(prefix)),vendor-completions,site-functions)
DOCUMENTS := share/doc/wayback
DEB_DIRECTORY ?= $(BUILD)
PACKAGE_DIRECTORY ?= $(DEB_DIRECTORY)
MANUALS := $(addprefix $(BUILD)/manual/wayback.,man bash zsh fish)

# Only a real install into a system prefix concerns the loader's cache.
is_system = $(if $(DESTDIR),,$(filter /usr /usr/ /usr/local /usr/local/,$(prefix)))
ldconfig = PATH="$$PATH:/sbin:/usr/sbin" ldconfig

# The CLI writes its own manual. A cross build can't run it, and builds a second one to install.
CC_FOR_BUILD ?= cc
MANUAL_WRITER := $(BUILD)/$(if $(IS_CROSS),native/)wayback
$(BUILD)/native/wayback: $(BUILD)/wayback
	$(MAKE) CC='$(CC_FOR_BUILD)' CFLAGS=-O1 CPPFLAGS= LDFLAGS= BUILD=$(@D) $@

$(MANUALS): $(BUILD)/manual/wayback.%: $(MANUAL_WRITER)
	@mkdir -p $(@D)
	$< manual $* >$@

.PHONY: install uninstall deb rpm tarball test-distribution
all: $(if $(IS_CROSS),,$(MANUALS))

install: all $(MANUALS)
	@case '$(libdir)' in lib | lib64 | lib/$(PROCESSOR)-linux-gnu | lib/wayback) ;; *) false ;; esac || \
		{ echo "LIBDIR must be lib, lib64, lib/$(PROCESSOR)-linux-gnu or lib/wayback" >&2; exit 1; }
	install -D -m 755 $(BUILD)/wayback "$(root)/bin/wayback"
	install -D -m 644 $(BUILD)/libwayback.so "$(root)/$(libdir)/libwayback.so"
	install -D -m 644 $(BUILD)/manual/wayback.man "$(root)/$(MAN)/wayback.1"
	install -D -m 644 $(BUILD)/manual/wayback.bash "$(root)/$(BASH_COMPLETIONS)/wayback"
	install -D -m 644 $(BUILD)/manual/wayback.zsh "$(root)/$(ZSH_COMPLETIONS)/_wayback"
	install -D -m 644 $(BUILD)/manual/wayback.fish "$(root)/$(FISH_COMPLETIONS)/wayback.fish"
	install -D -m 644 -t "$(root)/$(DOCUMENTS)" LICENSE $(wildcard README.md)
	install -D -m 644 -t "$(root)/$(DOCUMENTS)/docs" docs/*.md
	set -e; for alias in $(ALIASES); do \
		ln -sf wayback "$(root)/bin/$$alias"; \
		ln -sf wayback.1 "$(root)/$(MAN)/$$alias.1"; \
		ln -sf wayback "$(root)/$(BASH_COMPLETIONS)/$$alias"; \
		ln -sf wayback.fish "$(root)/$(FISH_COMPLETIONS)/$$alias.fish"; \
	done
	$(if $(is_system),$(ldconfig) || echo "Run ldconfig as root: LD_PRELOAD=libwayback.so needs it.")

uninstall:
	set -e; for name in wayback $(ALIASES); do \
		rm -f "$(root)/bin/$$name" "$(root)/$(MAN)/$$name.1" \
			"$(root)/$(BASH_COMPLETIONS)/$$name" "$(root)/$(FISH_COMPLETIONS)/$$name.fish"; \
	done
	rm -f "$(root)/$(libdir)/libwayback.so" "$(root)/$(ZSH_COMPLETIONS)/_wayback"
	rm -rf "$(root)/$(DOCUMENTS)"
	$(if $(is_system),-$(ldconfig))

deb: LAYOUT := PREFIX=/usr LIBDIR=lib
rpm: LAYOUT := PREFIX=/usr LIBDIR=lib64 ZSH_COMPLETIONS=share/zsh/site-functions
tarball: LAYOUT := PREFIX= LIBDIR=lib

# Each is made from a staged install, by scripts/packaging/make-KIND STAGE VERSION OUTPUT_DIRECTORY.
deb rpm tarball: all $(MANUALS)
	@scripts/setup --check $@
	rm -rf "$(PACKAGE_DIRECTORY)/$@"
	umask 022 && $(MAKE) -s install $(LAYOUT) DESTDIR="$(PACKAGE_DIRECTORY)/$@"
	CC='$(CC)' PROCESSOR=$(PROCESSOR) DEBIAN_ARCHITECTURE=$(DEBIAN_ARCHITECTURE) \
		scripts/packaging/make-$@ "$(PACKAGE_DIRECTORY)/$@" $(VERSION) "$(PACKAGE_DIRECTORY)"

# As root: other compilers, linkers and flags, and the packages installed in a chroot.
test-distribution:
	@$(SETUP) build test deb rpm tarball distribution
	@$(MAKE) $(IN_PARALLEL) all test-programs
	@WAYBACK_BUILD="$(abspath $(BUILD))" BATS_TEST_TIMEOUT=1800 \
		scripts/test $(or $(SUITES),tests/distribution/*.bats)
