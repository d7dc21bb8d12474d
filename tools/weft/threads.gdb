# gdb's commands for Weft. gdb's own threads are the CPUs.
set confirm off
set pagination off
# A page of a file is absent until the program touches it.
set trust-readonly-sections on

python
def weft_threads():
    buckets = gdb.parse_and_eval("'kernel::thread_table::(anonymous namespace)::buckets'")
    thread_type = gdb.lookup_type("kernel::Thread")
    link_offset = thread_type["table_link"].bitpos // 8
    links = [buckets[i]["threads"]["first_"] for i in range(buckets.type.range()[1] + 1)]
    threads = {}
    while links:
        link = links.pop()
        if link:
            links.append(link["next"])
            thread = gdb.Value(int(link) - link_offset).cast(thread_type.pointer())
            threads[int(thread["id"])] = thread
    return threads


def weft_state(thread):
    return ("running", "ready", "blocked", "dying")[int(thread["state"]["value_"])]


class WeftThreads(gdb.Command):
    """List Weft's threads."""

    def invoke(self, argument, from_tty):
        print("   TID    PID STATE    CPU NAME             WAITS FOR")
        for number, thread in sorted(weft_threads().items()):
            state = weft_state(thread)
            waits = thread["terms"]["what"].string() if state == "blocked" else ""
            print(f"{number:6} {int(thread['process']['id']):6} {state:8} "
                  f"{int(thread['cpu']['value_']):3} {thread['name'].string():16} {waits}")


class WeftStack(gdb.Command):
    """weft-stack TID [ARGUMENTS OF backtrace]: show the stack of one of Weft's threads."""

    def invoke(self, argument, from_tty):
        number, _, rest = argument.partition(" ")
        thread = weft_threads().get(int(number)) if number.isdigit() else None
        if thread is None:
            raise gdb.GdbError("give the id of a thread that weft-threads lists")
        if weft_state(thread) == "running":
            gdb.execute(f"thread apply {int(thread['cpu']['value_']) + 1} backtrace {rest}")
            return
        # Lend this CPU the registers with which the thread entered the kernel.
        frame = thread.cast(gdb.lookup_type("arch::Frame").pointer()) - 1
        names = ("rip", "rsp", "rbp", "rbx", "r12", "r13", "r14", "r15")
        lent = {name: int(frame[name]) for name in names}
        gdb.newest_frame().select()
        own = {name: int(gdb.parse_and_eval(f"(unsigned long)${name}")) for name in names}
        try:
            self.load(lent)
            gdb.execute(f"backtrace {rest}")
        finally:
            self.load(own)

    @staticmethod
    def load(registers):
        for name, value in registers.items():
            gdb.execute(f"set var ${name} = {value}")


class WeftSymbols(gdb.Command):
    """weft-symbols BIAS FILE: add the symbols of a binary, whose name is in hexadecimal."""

    def invoke(self, argument, from_tty):
        bias, _, file = argument.partition(" ")
        quoted = bytes.fromhex(file).decode(errors="replace").replace("\\", "\\\\").replace('"', '\\"')
        gdb.execute(f'add-symbol-file "{quoted}" -o {bias}', to_string=True)


WeftSymbols("weft-symbols", gdb.COMMAND_FILES)
WeftThreads("weft-threads", gdb.COMMAND_STATUS)
WeftStack("weft-stack", gdb.COMMAND_STACK)
end

define weft-start
    thbreak $arg0
    continue
    echo \nweft-threads lists Weft's threads, and weft-stack TID shows the stack of one.\n
end
