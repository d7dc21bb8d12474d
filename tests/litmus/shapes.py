"""Litmus tests, as data and as a C program.

A shape is written as threads between bars: `Wx1` stores 1 to x, `Rx` loads x, and `Ux1` exchanges x
with 1. Locations start at 0. An outcome is what each load and exchange returned, in thread order, then
the final value of each location that is written more than once, in alphabetical order.

A test's name is its shape's, then one word for each thread, or a single word for all of them:

    rlx, sc     every access is relaxed, or seq_cst
    rel         the last write is a release
    acq         the first read is an acquire
    ra          both of those
    rlx-sc      the order of each access in turn
    fence.ra    relaxed accesses with a fence between them: acq_rel here, or rel, acq, sc
"""

from string import Template
from typing import NamedTuple

ORDERS = {"rlx": "relaxed", "rel": "release", "acq": "acquire", "ra": "acq_rel", "sc": "seq_cst"}

# Name: (threads, the outcome that no interleaving gives, variants).
SHAPES = {
    "SB": (
        "Wx1 Ry | Wy1 Rx",
        (0, 0),
        """
        rlx ra sc sc+rlx sc-acq rel-sc fence.ra fence.sc fence.sc+rlx fence.sc+sc fence.sc+fence.ra""",
    ),
    "MP": (
        "Wx1 Wy1 | Ry Rx",
        (1, 0),
        """
        rlx rel+acq rel+rlx rlx+acq sc rlx-sc+sc-rlx sc-rlx+rlx-sc fence.rel+fence.acq fence.rel+acq
        rel+fence.acq fence.acq+fence.rel fence.ra fence.sc fence.sc+rlx rlx+fence.sc""",
    ),
    "LB": ("Rx Wy1 | Ry Wx1", (1, 1), "rlx ra sc fence.ra"),
    "IRIW": (
        "Wx1 | Wy1 | Rx Ry | Ry Rx",
        (1, 0, 1, 0),
        """
        rlx rel+rel+acq+acq sc rlx+rlx+sc+sc sc+sc+acq-sc+acq-sc fence.ra fence.sc rlx+rlx+fence.sc+rlx""",
    ),
    "WRC": (
        "Wx1 | Rx Wy1 | Ry Rx",
        (1, 1, 0),
        """
        rlx ra rlx+rel+acq rel+rel+rlx rel+acq+acq sc fence.ra rlx+fence.sc+rlx""",
    ),
    "RWC": (
        "Wx1 | Rx Ry | Wy1 Rx",
        (1, 0, 0),
        """
        rlx ra sc rlx+sc+sc sc+acq-sc+sc fence.sc rlx+rlx+fence.sc sc+sc+fence.sc""",
    ),
    "2+2W": ("Wx1 Wy2 | Wy1 Wx2", (1, 1), "rlx rel sc sc+rel fence.ra fence.sc fence.sc+rlx"),
    "R": ("Wx1 Wy1 | Wy2 Rx", (0, 2), "rlx ra sc rel+sc fence.sc fence.sc+rlx fence.sc+sc"),
    "S": ("Wx2 Wy1 | Ry Wx1", (1, 2), "rlx rel+acq rel+rlx rlx+acq sc fence.rel+fence.acq fence.sc+rlx"),
    "CoRR": ("Wx1 | Rx Rx", (1, 0), "rlx ra sc"),
    "CoWR": ("Wx1 Rx | Wx2", (2, 1), "rlx sc"),
    "CoRW": ("Rx Wx1 | Wx2", (2, 2), "rlx sc"),
    "CoWW": ("Wx1 Wx2", (1,), "rlx rel"),
    # Two exchanges cannot both replace the same value.
    "CoUU": ("Ux1 | Ux2", (0, 0, 2), "rlx"),
    # Each thread sees its own store before the other does.
    "SB.forward": ("Wx1 Rx Ry | Wy1 Ry Rx", (1, 0, 1, 0), "rlx rel-sc-sc"),
    "SB.rmw": ("Ux1 Ry | Uy1 Rx", (0, 0, 0, 0), "rlx ra-acq sc"),
    "SB.rmw.between": ("Wx1 Uz1 Ry | Wy1 Uz2 Rx", (0, 0, 1, 0, 2), "rlx ra"),
    "MP.rmw": ("Wx1 Uy1 | Uy2 Rx", (0, 1, 0, 2), "rlx rel+acq rel+rlx rlx+acq fence.rel+fence.acq"),
    # A release sequence, continued by an exchange, and ended by a store of another thread or of its own.
    "RS.rmw": (
        "Wx1 Wy1 | Uy2 | Ry Rx",
        (1, 2, 0, 2),
        """
        rel+rlx+acq rlx+ra+acq fence.rel+rlx+fence.acq""",
    ),
    "RS.other": ("Wx1 Wy1 | Wy2 | Ry Rx", (2, 0, 2), "rel+rlx+acq rel+rel+acq"),
    "RS.own": ("Wx1 Wy1 Wy2 | Ry Rx", (2, 0, 2), "rlx-rel-rlx+acq fence.rel+acq"),
}


class Op(NamedTuple):
    kind: str  # R, W, U, or F for a fence.
    location: str = ""
    value: int = 0
    order: str = "rlx"

    @property
    def reads(self):
        return self.kind in "RU"

    @property
    def writes(self):
        return self.kind in "WU"


class Test(NamedTuple):
    threads: tuple  # Each a tuple of Op.
    witness: tuple  # The outcome that the shape asks about.

    @property
    def ops(self):
        return [op for thread in self.threads for op in thread]

    @property
    def locations(self):
        return sorted({op.location for op in self.ops if op.location})

    @property
    def finals(self):
        """The locations whose final values end an outcome."""
        written = [op.location for op in self.ops if op.writes]
        return [location for location in self.locations if written.count(location) > 1]


def parse_thread(text, word):
    ops = [Op(access[0], access[1], int(access[2:] or 0)) for access in text.split()]
    if word.startswith("fence."):
        fence = Op("F", order=word.removeprefix("fence."))
        return tuple(each for op in ops for each in (fence, op))[1:]
    if "-" in word:
        orders = word.split("-")
    elif word in ("rlx", "sc"):
        orders = [word] * len(ops)
    else:
        orders = ["rlx"] * len(ops)
        reads = [i for i, op in enumerate(ops) if op.reads]
        writes = [i for i, op in enumerate(ops) if op.writes]
        if reads and word in ("acq", "ra"):
            orders[reads[0]] = "acq"
        if writes and word in ("rel", "ra"):
            orders[writes[-1]] = "ra" if orders[writes[-1]] == "acq" else "rel"
    return tuple(op._replace(order=order) for op, order in zip(ops, orders, strict=True))


def parse(text, witness, variant):
    threads, words = text.split("|"), variant.split("+")
    if len(words) == 1:
        words *= len(threads)
    return Test(tuple(parse_thread(*pair) for pair in zip(threads, words, strict=True)), witness)


TESTS = {
    f"{shape}+{variant}": parse(text, witness, variant)
    for shape, (text, witness, variants) in SHAPES.items()
    for variant in variants.split()
}

PROGRAM = Template(
    r"""#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef void *body(void *);

static void race(int count, body *const bodies[]) {
    pthread_t threads[$most_threads];
    for (int i = 0; i < count; i++)
        if (pthread_create(&threads[i], NULL, bodies[i], NULL) != 0)
            abort();
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

$definitions
static const struct test {
    const char *name;
    void (*run)(void);
    const int *outcome;
    int width;
} tests[] = {
$table
};

enum { COUNT = sizeof tests / sizeof *tests };

int main(int argc, char **argv) {
    const struct test *chosen[COUNT];
    char named[COUNT] = {0};
    int count = 0;
    for (int arg = 1; arg < argc; arg++) {
        int i = 0;
        while (i < COUNT && strcmp(tests[i].name, argv[arg]) != 0)
            i++;
        if (i == COUNT) {
            fprintf(stderr, "no test is named %s\n", argv[arg]);
            return 2;
        }
        /* A second run would not start from zeros. */
        if (!named[i])
            chosen[count++] = &tests[i];
        named[i] = 1;
    }
    if (argc < 2)
        for (; count < COUNT; count++)
            chosen[count] = &tests[count];

    for (int i = 0; i < count; i++)
        chosen[i]->run();

    static char report[$report_size];
    char *end = report;
    for (int i = 0; i < count; i++) {
        end += sprintf(end, "%s", chosen[i]->name);
        for (int j = 0; j < chosen[i]->width; j++)
            end += sprintf(end, " %d", chosen[i]->outcome[j]);
        *end++ = '\n';
    }
    return write(STDOUT_FILENO, report, (size_t)(end - report)) != end - report;
}
"""
)


def c_call(prefix, op):
    address, order = f"&{prefix}_{op.location}", f"memory_order_{ORDERS[op.order]}"
    return {
        "R": f"atomic_load_explicit({address}, {order})",
        "W": f"atomic_store_explicit({address}, {op.value}, {order})",
        "U": f"atomic_exchange_explicit({address}, {op.value}, {order})",
        "F": f"atomic_thread_fence({order})",
    }[op.kind]


def c_function(head, statements):
    return f"static {head} {{\n" + "".join(f"    {statement};\n" for statement in statements) + "}\n"


def c_test(prefix, name, test):
    """The test's variables and threads, and a function named `prefix` that runs it."""
    variables = ", ".join(f"{prefix}_{location}" for location in test.locations)
    parts = [f"/* {name} */\natomic_int {variables};\nint {prefix}_outcome[{len(test.witness)}];\n"]
    slots = iter(range(len(test.witness)))
    bodies = [f"{prefix}_thread{number}" for number in range(len(test.threads))]
    for body, thread in zip(bodies, test.threads):
        steps, saves = ["(void)unused"], []
        for op in thread:
            if op.reads:
                slot = next(slots)
                steps.append(f"int r{slot} = {c_call(prefix, op)}")
                saves.append(f"{prefix}_outcome[{slot}] = r{slot}")
            else:
                steps.append(c_call(prefix, op))
        parts.append(c_function(f"void *{body}(void *unused)", [*steps, *saves, "return NULL"]))
    race = f"race({len(bodies)}, (body *const[]){{{', '.join(bodies)}}})"
    finals = [f"{prefix}_outcome[{next(slots)}] = {c_call(prefix, Op('R', final))}" for final in test.finals]
    return "\n".join([*parts, c_function(f"void {prefix}(void)", [race, *finals])])


def c_source(tests):
    """A program that runs the tests its arguments name, or all, and prints `NAME v1 v2 ...` for each."""
    rows = [(f"t{number}", name, test) for number, (name, test) in enumerate(tests.items())]
    return PROGRAM.substitute(
        definitions="\n".join(c_test(*row) for row in rows),
        table="\n".join(
            f'    {{"{name}", {prefix}, {prefix}_outcome, {len(test.witness)}}},'
            for prefix, name, test in rows
        ),
        most_threads=max(len(test.threads) for test in tests.values()),
        report_size=sum(len(name + " -2147483648" * len(test.witness) + "\n") for _, name, test in rows),
    )
