# For the suites that act while a run waits.

teardown() {
    [[ ! -v waiting ]] || end_run
    leave_scratch
}

# Starts a run that stays open, and does what `order` gives it.
open_run() {
    [[ -p $SCRATCH/orders ]] || mkfifo "$SCRATCH"/{orders,replies}
    # shellcheck disable=SC2016 # The inner shell expands them.
    wayback run -- bash -c 'while read -r line; do eval "$line" </dev/null; echo; done' \
        <"$SCRATCH/orders" >"$SCRATCH/replies" 3>&- &
    waiting=$!
    exec {orders}>"$SCRATCH/orders" {replies}<"$SCRATCH/replies"
}

order() {
    echo "$1" >&"$orders"
    read -r -u "$replies"
}

end_run() {
    exec {orders}>&- {replies}<&-
    wait "$waiting"
    unset waiting
}
