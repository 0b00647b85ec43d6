// The plainest bench for Verilator: frames of LLRs from the standard input, one byte each, go
// through the design one after another. ports.h names its ports and says how many beats there are.
#include <cstdio>

#include "Vdesign.h"
#include "ports.h"

int main() {
  Vdesign top;
  auto tick = [&] {
    top.CLOCK = 1;
    top.eval();
    top.CLOCK = 0;
    top.eval();
  };
  top.RESET = RESET_LEVEL;
  top.eval();
  tick();
  top.RESET = !RESET_LEVEL;
  top.OUT_READY = 1;
  top.eval();
  unsigned char llrs[BEATS_IN];
  long ones = 0;
  while (fread(llrs, BEATS_IN, 1, stdin)) {
    for (int sent = 0, received = 0; received < BEATS_OUT; tick()) {
      top.IN_VALID = sent < BEATS_IN;
      if (top.IN_VALID) top.WORD_IN = llrs[sent];
      sent += top.IN_VALID && top.IN_READY;
      received += top.OUT_VALID;
      ones += top.OUT_VALID && top.WORD_OUT;
    }
  }
  printf("%ld\n", ones);
}
