// The emulator's Verilog as a board on a serial line: bytes from standard input are played on its
// rx pin, and what its tx pin says goes to standard output. It ends when its input does.
#include <poll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>

#include "Vboard.h"

int main(int, char** arguments) {
    const int clocks_per_bit = std::atoi(arguments[1]);
    Vboard board;
    uint32_t playing = 0;  // The bits still to play, with the stop bit as the highest one.
    int heard = 0, heard_clocks = -1, idle_clocks = 0;

    auto tick = [&] {
        board.clk = 0;
        board.eval();
        board.clk = 1;
        board.eval();
        if (heard_clocks < 0 && board.tx) return;
        if (++heard_clocks % clocks_per_bit != clocks_per_bit / 2) return;
        heard = heard >> 1 | board.tx << 9;
        if (heard_clocks / clocks_per_bit < 9) return;
        const uint8_t byte = heard >> 1;
        if (board.tx && write(STDOUT_FILENO, &byte, 1) != 1) std::exit(0);
        heard_clocks = -1;
    };

    // No reset, as on an ECP5: the registers' initial values must do.
    board.rst = 0;
    board.rx = 1;
    // An iCE40 holds itself in reset for its first microseconds.
    for (int clock = 0; clock < 1000; clock++) tick();
    for (long bit = 0;; bit++) {
        // With nothing to do, sleep until the host speaks.
        const bool asleep = idle_clocks > 30 * clocks_per_bit;
        pollfd input = {STDIN_FILENO, POLLIN, 0};
        if (!playing && (asleep || bit % 10 == 0) && poll(&input, 1, asleep ? -1 : 0) > 0) {
            uint8_t byte;
            if (read(STDIN_FILENO, &byte, 1) != 1) return 0;
            playing = 1 << 9 | byte << 1;
        }
        board.rx = playing ? playing & 1 : 1;
        idle_clocks = playing || board.busy ? 0 : idle_clocks + clocks_per_bit;
        playing >>= 1;
        for (int clock = 0; clock < clocks_per_bit; clock++) tick();
    }
}
