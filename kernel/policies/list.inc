// The scheduling policies, by the names that `--sched` takes. The launcher reads this file too.
WEFT_POLICY(priority)
WEFT_POLICY(mlfqs)
WEFT_POLICY(lottery)
