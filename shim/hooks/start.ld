/*
 * Gathers what every process touches as it starts, forks, starts another and ends, since each page
 * fault costs a trivial program one percent of its life. Only speed depends on these lists, and
 * the linker passes over a name that matches nothing, so tests/start.bats checks each.
 */

/* Straight after the headers, which the loader has had mapped with the pages around them. */
SECTIONS
{
    .rodata : { *(.rodata .rodata.*) }
    .text.start : {
        */start.o(.text .text.*) */hook.o(.text .text.*) */strings.o(.text .text.*)
        */stdio_patch.o(.text .text.*) */run.o(.text .text.*) */settings.o(.text .text.*)
        */text.o(.text .text.*) */time.o(.text .text.*) */environment.o(.text .text.*)
        *(.text.sys_call6 .text.own_gate) *libc_nonshared.a:(.text)
        *(.text.launch_is_disabled .text.capture_start .text.trace_configure .text.context_peek)
        *(.text.capture_note_signal_handler .text.capture_in_vfork_child .text.capture_is_running)
        *(.text.mappings_end .text.capture_exiting .text.capture_reset)

        */symbols.o(.text .text.*) */objects.o(.text .text.*) */verdicts.o(.text .text.*)
        *(.text.code_makes_raw_calls .text.__gmon_start__)
        *(.text.unseen_note_inherited .text.unseen_note_opened)

        *(.text.fork .text.vfork .text.prepare_vfork .text.clone_prepare)
        *(.text.sigaction .text.settle_masks* .text.signal) */exec.o(.text .text.*)
        */launch.o(.text .text.*) */program.o(.text .text.*) */file.o(.text .text.*)
        *(.text.mappings_after_fork .text.for_each_saved .text.hash_pair)
        *(.text.close .text.hook_close .text.capture_owns_descriptor .text.capture_closing)
        *(.text.descriptor_unmark .text.writer_keeps .text.capture_note_vfork)
        *(.text.unseen_note_closing .text.threads_after_fork .text.trap_arm_child)
        *(.text.trap_sees_raw_calls .text.sigsys_is_* .text.sigsys_before_program)
        *(.text.sigsys_note_handler_mask .text.sigprocmask .text.hook_change_mask .text.waitpid)
    }
}
INSERT BEFORE .init;

/* The small variables share the one page that the loader writes to anyway. */
SECTIONS
{
    . = ALIGN(CONSTANT(COMMONPAGESIZE));
}
INSERT BEFORE .tdata;

SECTIONS
{
    .bss.start : {
        */hook.o(.bss.*) */strings.o(.bss.*) */stdio_patch.o(.bss.*) */change.o(.bss.*)
        */mappings.o(.bss.*) */program.o(.bss.*) */shell.o(.bss.*) */shift.o(.bss.*)
        */objects.o(.bss.*) */trap.o(.bss.*) */unseen.o(.bss.*)
        *(.bss.is_taken .bss.handlers_that_block .bss.has_started_threads .bss.marks .bss.trace_is_on)
        *(.bss.next_definition.*) *(.bss.process_inherited)
    }
}
INSERT BEFORE .bss;
