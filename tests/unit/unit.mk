# tests/unit/NAME.c becomes $(BUILD)/tests/unit/NAME, with the harness and all of the CLI but main.
UNIT_OBJECTS := $(call objects,tests/unit/*.c)
UNIT_HARNESS := $(call objects,tests/unit/harness.c)
UNIT_TESTS := $(patsubst $(BUILD)/obj/%.o,$(BUILD)/%,$(filter-out $(UNIT_HARNESS),$(UNIT_OBJECTS)))
UNIT_SUBJECTS := $(filter-out $(call objects,cli/main.c),$(CLI_OBJECTS)) $(CORE_OBJECTS)

test-programs: $(UNIT_TESTS)

$(UNIT_TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $(UNIT_HARNESS) $(UNIT_SUBJECTS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,--gc-sections $^ -lzstd -o $@

-include $(UNIT_OBJECTS:.o=.d)
