// One of five threads calls exit, and no other runs again.
#include "apps/common/bystanders.hpp"

int main() {
    return apps::with_bystanders([] {
        weft::print("Exiting...\n");
        weft::exit(0);
    });
}
