// One step of majority logic for pg-7, with variable 0 in the most significant bit.
`include "taps.vh"
module decoder #(parameter N = 3) (
    input clk, rst_n, go, bypass, input [N-1:0] y, output reg done, output reg [N-1:0] x,
    output [2:0] status
);
  reg [N-1:0] failed;
  integer c, v;
  always @*
    for (c = 0; c < N; c = c + 1)
      failed[c] = y[N-1-c] ^ y[N-1-(c+`SECOND)%N] ^ y[N-1-(c+`THIRD)%N];
  always @(posedge clk) begin
    done <= rst_n && go;
    for (v = 0; v < N; v = v + 1)
      x[N-1-v] <= y[N-1-v] ^ (!bypass & failed[v] & failed[(v+N-`SECOND)%N] & failed[(v+N-`THIRD)%N]);
  end
  assign status = {1'b0, |failed, 1'b1};
endmodule
