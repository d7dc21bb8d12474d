"""The outcomes that a memory model allows a litmus test.

`sc` and `tso` are machines, run in every way they can go. `c++` is the axioms of RC11 (Lahav et al.,
"Repairing Sequential Consistency in C/C++11") with C++20's release sequences, which only RMWs continue.
It follows RC11 where the standard differs: load buffering is forbidden, and seq_cst loads of a weaker
store are not ordered after the seq_cst loads that miss it, which x86 needs for SB.forward+rel-sc-sc.
"""

from functools import cache
from itertools import combinations, permutations, product

MODELS = ("sc", "tso", "c++")


def allowed(test, model):
    """The set of the test's outcomes under one of MODELS."""
    if model not in MODELS:
        raise ValueError(f"no memory model is named {model}")
    return axiomatic(test) if model == "c++" else operational(test, buffered=model == "tso")


def replaced(items, index, item):
    return items[:index] + (item,) + items[index + 1 :]


def operational(test, buffered):
    """x86-TSO, which is sequential consistency if no store is buffered."""

    def stored(memory, op):
        return replaced(memory, test.locations.index(op.location), op.value)

    def moves(memory, ops, buffer, registers):
        """Each state that memory and one thread can be in after a step of that thread."""
        if buffer:
            yield stored(memory, buffer[0]), (ops, buffer[1:], registers)
        if not ops:
            return
        op = ops[0]
        drains = not buffered or op.kind == "U" or (op.order == "sc" and op.kind != "R")
        if drains and buffer:
            return
        if op.reads:
            own = [store.value for store in buffer if store.location == op.location]
            registers += (own[-1] if own else memory[test.locations.index(op.location)],)
        if op.writes and drains:
            memory = stored(memory, op)
        elif op.writes:
            buffer += (op,)
        yield memory, (ops[1:], buffer, registers)

    @cache
    def outcomes(memory, threads):
        found = set()
        for index, thread in enumerate(threads):
            for next_memory, next_thread in moves(memory, *thread):
                found |= outcomes(next_memory, replaced(threads, index, next_thread))
        if found:
            return found
        values = [value for _, _, registers in threads for value in registers]
        return {(*values, *(memory[test.locations.index(final)] for final in test.finals))}

    return outcomes((0,) * len(test.locations), tuple((ops, (), ()) for ops in test.threads))


def seq(first, *rest):
    """The composition of relations, which are sets of pairs."""
    for relation in rest:
        first = {(a, d) for a, b in first for c, d in relation if b == c}
    return first


def closure(relation):
    while more := seq(relation, relation) - relation:
        relation = relation | more
    return relation


def irreflexive(relation):
    return all(a != b for a, b in relation)


def acyclic(relation):
    return irreflexive(closure(relation))


def consistent(ops, po, rf, mo, rb):
    """RC11's axioms. An event is an index into `ops`, and an RMW is one event."""

    def only(condition):
        return {(event, event) for event, op in enumerate(ops) if condition(op)}

    def same_location(relation):
        return {(a, b) for a, b in relation if ops[a].location and ops[a].location == ops[b].location}

    itself = only(lambda op: True)
    fence = only(lambda op: op.kind == "F")
    rmw = only(lambda op: op.kind == "U")
    release = only(lambda op: op.order in ("rel", "ra", "sc"))
    acquire = only(lambda op: op.order in ("acq", "ra", "sc"))
    sc = only(lambda op: op.order == "sc")
    sc_fence = sc & fence

    rs = itself | closure(seq(rf, rmw))
    sw = seq(release, itself | seq(fence, po), rs, rf, itself | seq(po, fence), acquire)
    hb = closure(po | sw)
    eco = closure(rf | mo | rb)

    po_elsewhere = po - same_location(po)
    scb = po | seq(po_elsewhere, hb, po_elsewhere) | same_location(hb) | mo | rb
    psc_base = seq(sc | seq(sc_fence, hb), scb, sc | seq(hb, sc_fence))
    psc_fence = seq(sc_fence, hb | seq(hb, eco, hb), sc_fence)

    coherent = irreflexive(hb | seq(hb, eco))
    atomic = irreflexive(eco)
    return coherent and atomic and acyclic(psc_base | psc_fence) and acyclic(po | rf)


def axiomatic(test):
    """Tries every modification order with every choice of a write for each read, None being the first 0."""
    ops = test.ops
    owners = [number for number, thread in enumerate(test.threads) for _ in thread]
    po = {(a, b) for a, b in combinations(range(len(ops)), 2) if owners[a] == owners[b]}
    reads = [event for event, op in enumerate(ops) if op.reads]
    writes = {
        location: [event for event, op in enumerate(ops) if op.writes and op.location == location]
        for location in test.locations
    }
    found = set()
    for orders in product(*map(permutations, writes.values())):
        history = {location: (None, *order) for location, order in zip(writes, orders)}
        mo = {pair for order in orders for pair in combinations(order, 2)}
        for sources in product(*(history[ops[read].location] for read in reads)):
            rf = {(source, read) for source, read in zip(sources, reads) if source is not None}
            rb = {
                (read, write)
                for source, read in zip(sources, reads)
                for write in writes[ops[read].location]
                if write != read and (source is None or (source, write) in mo)
            }
            if consistent(ops, po, rf, mo, rb):
                seen = [*sources, *(history[final][-1] for final in test.finals)]
                found.add(tuple(0 if write is None else ops[write].value for write in seen))
    return found
