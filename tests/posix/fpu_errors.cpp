// Each floating-point exception comes with its own code. With an argument, only the x87's are
// tried, since QEMU never raises those of SSE.
#include <cfenv>
#include <cfloat>
#include <csetjmp>
#include <csignal>

#include "expect.hpp"

namespace {

sigjmp_buf escape;
volatile int code;

template <class Real>
int code_of(int unmasked, Real dividend, Real divisor) {
    code = 0;
    if (sigsetjmp(escape, 1) == 0) {
        feenableexcept(unmasked);
        volatile Real a = dividend, b = divisor;
        [[maybe_unused]] volatile Real quotient = a / b;
        asm volatile("fwait");
    }
    fesetenv(FE_DFL_ENV);
    return code;
}

template <class Real>
void try_each(Real largest, Real smallest) {
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, 0, 0) == FPE_FLTINV);
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, 1, 0) == FPE_FLTDIV);
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, largest, smallest) == FPE_FLTOVF);
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, smallest, largest) == FPE_FLTUND);
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, 1, 3) == FPE_FLTRES);
    EXPECT(code_of<Real>(FE_ALL_EXCEPT, 1, 2) == 0);
    // An exception that is masked does not count, though its flag is raised.
    EXPECT(code_of<Real>(FE_INEXACT, largest, smallest) == FPE_FLTRES);
}

void x87() {
    try_each(LDBL_MAX, LDBL_MIN);
}

void sse() {
    try_each(DBL_MAX, DBL_MIN);
}

}  // namespace

int main(int argc, char** argv) {
    struct sigaction action = {};
    action.sa_flags = SA_SIGINFO;
    action.sa_sigaction = [](int, siginfo_t* info, void*) {
        code = info->si_code;
        siglongjmp(escape, 1);
    };
    sigaction(SIGFPE, &action, nullptr);
    return run_cases({CASE(x87), CASE(sse)}, argc > 1 ? argv[1] : nullptr);
}
