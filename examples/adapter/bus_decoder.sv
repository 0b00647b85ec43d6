// Bit flipping for pg-7, behind a register bus, as a peripheral of a processor would be.
//
//   address  write                  read
//   0        the most iterations    {converged, busy}
//   1        the word; this starts  the word
module bus_decoder (
    input  logic       clk, rst_n,
    input  logic       address, write,
    input  logic [7:0] write_data,
    output logic [7:0] read_data
);
  logic [6:0] word, failed, flips;
  logic [2:0] limit, iteration;
  logic busy;

  for (genvar i = 0; i < 7; i++) begin : node
    assign failed[i] = word[i] ^ word[(i+1)%7] ^ word[(i+3)%7];
    assign flips[i]  = failed[i] & failed[(i+6)%7] & failed[(i+4)%7];
  end
  assign read_data = address ? 8'(word) : 8'({failed == 0, busy});

  always_ff @(posedge clk)
    if (!rst_n) {word, limit, iteration, busy} <= '0;
    else if (write && !address) limit <= write_data[2:0];
    else if (write) {word, iteration, busy} <= {write_data[6:0], 3'd0, 1'b1};
    else if (failed == 0 || iteration == limit) busy <= 0;
    else if (busy) {word, iteration} <= {word ^ flips, iteration + 3'd1};
endmodule
