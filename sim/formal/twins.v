// Two exports that differ in their options. `ok` says that all their ports agree, whatever the
// words, the handshake and the resets. SABOTAGE turns one bit of the second one's word.
module twins_proof #(
    parameter N = 1, COUNT = 1, SABOTAGE = 0
) (
    input clk, rst, in_valid, out_ready,
    input [N-1:0] in_word,
    output ok
);
  wire [N+COUNT+3:0] a, b;
  clean clean (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_word(in_word), .out_ready(out_ready),
      .in_ready(a[0]), .out_valid(a[1]), .evaluating(a[2]), .out_converged(a[3]),
      .out_iterations(a[4+:COUNT]), .out_word(a[4+COUNT+:N])
  );
  twin twin (
      .clk(clk), .rst_n(!rst), .in_valid(in_valid), .in_word(in_word ^ SABOTAGE[0]),
      .out_ready(out_ready),
      .in_ready(b[0]), .out_valid(b[1]), .evaluating(b[2]), .out_converged(b[3]),
      .out_iterations(b[4+:COUNT]), .out_word(b[4+COUNT+:N])
  );
  assign ok = a == b;
endmodule
