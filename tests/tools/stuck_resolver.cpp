// Preloaded into the daemon, so that every name lookup hangs.
#include <unistd.h>

#include <cstdio>

extern "C" int getaddrinfo(const char* /*name*/, const char* /*service*/, const void* /*hints*/, void* /*result*/) {
  std::fputs("the resolver is stuck\n", stderr);
  for (;;) {
    pause();
  }
}
