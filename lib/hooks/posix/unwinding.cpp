// A static program registers its unwind tables as it starts, and libgcc sorts them at the first
// exception or pthread_exit(). That takes as long as fifty whole schedules. A seeded image is
// linked with these in place of the registration, so libgcc uses the index that the linker has
// made.
extern "C" {

void __wrap___register_frame_info(const void* /*tables*/, void* /*record*/) {}

void* __wrap___deregister_frame_info(const void* /*tables*/) {
    return nullptr;
}
}
