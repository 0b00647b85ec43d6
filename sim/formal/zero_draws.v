// `faulty`, with every draw 0 and no gate stuck, beside `clean`. `ok` says that all the ports they
// share agree, whatever the words, the handshake and the resets. SABOTAGE frees the XOR draws.
module zero_draws_proof #(
    parameter N = 1, XORS = 1, MAJS = 1, COUNT = 1, SABOTAGE = 0
) (
    input clk, rst, in_valid, out_ready,
    input [N-1:0] in_word,
    input [XORS-1:0] xor_stuck_value, xor_draw,
    input [MAJS-1:0] maj_stuck_value,
    output ok
);
  wire [N+COUNT+3:0] a, b;
  clean clean (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_word(in_word), .out_ready(out_ready),
      .in_ready(a[0]), .out_valid(a[1]), .evaluating(a[2]), .out_converged(a[3]),
      .out_iterations(a[4+:COUNT]), .out_word(a[4+COUNT+:N])
  );
  faulty faulty (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_word(in_word), .out_ready(out_ready),
      .in_ready(b[0]), .out_valid(b[1]), .evaluating(b[2]), .out_converged(b[3]),
      .out_iterations(b[4+:COUNT]), .out_word(b[4+COUNT+:N]),
`ifdef TIMING
      .load_previous(1'b0),
`endif
      .maj_draw({MAJS{1'b0}}), .maj_stuck_enable({MAJS{1'b0}}), .maj_stuck_value(maj_stuck_value),
      .xor_draw(SABOTAGE ? xor_draw : {XORS{1'b0}}), .xor_stuck_enable({XORS{1'b0}}),
      .xor_stuck_value(xor_stuck_value)
  );
  assign ok = a == b;
endmodule
