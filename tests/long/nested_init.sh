#!/bin/busybox sh
# shellcheck shell=dash
# The first process of the Linux that nested.py boots. It runs the guests under KVM, one after another.
# Their serial logs go to the second serial port, between marks, and all else goes to the console.
/bin/busybox --install -s /bin
mount -t devtmpfs none /dev
mount -t proc none /proc
mount -t sysfs none /sys
exec 3<>/dev/ttyS1
stty raw -echo 115200 <&3

# On whichever CPU QEMU emulates an FXRSTOR, it rewrites a word of CPU 0's flags without a lock. That word
# also says whether nested paging is on, so now and then a guest on CPU 0 is left with Linux's registers.
taskset -p -c "1-$(($(nproc) - 1))" $$ >/dev/null

mark() {
    printf '\n@nested %s\n' "$*" >&3
}

# Types to QEMU's monitor. The registers come first, since the NMI ends the run.
watch_for_hang() {
    sleep "$1"
    touch hung
    printf '%s\n' 'info registers -a' 'info lapic' nmi
    sleep 30
    echo quit
}

run_guest() {
    mkfifo monitor
    watch_for_hang "$(cat patience)" 1<>monitor &
    mark begin
    sh command <>monitor
    ending="status $?"
    kill $! 2>/dev/null
    [ ! -e hung ] || ending=hung
    mark end "$ending"
    [ "$ending" != hung ]
}

run_all() {
    for module in /modules/*; do
        insmod "$module" || return
    done
    for guest in /guests/*; do
        cd "$guest" && run_guest || return
    done
}

run_all
stty -raw <&3  # This waits until the port has sent everything.
poweroff -f
