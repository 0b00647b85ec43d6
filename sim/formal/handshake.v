// The parallel ports, under any words, draws, handshake and resets. Each frame taken gives one
// result, on time, which holds until it is taken. A frame that needed no iteration leaves as it
// came. SABOTAGE 1 makes the decoder lose results, and 2 makes it repeat them.
module parallel_proof #(
    parameter N = 1, XORS = 1, MAJS = 1, COUNT = 1, LIMIT = 1, SABOTAGE = 0
) (
    input clk, rst, in_valid, out_ready,
    input [N-1:0] in_word,
    input [XORS-1:0] xor_draw, xor_stuck_enable, xor_stuck_value,
    input [MAJS-1:0] maj_draw, maj_stuck_enable, maj_stuck_value,
    output ok
);
  wire in_ready, out_valid, evaluating, converged;
  wire [N-1:0] out_word;
  wire [COUNT-1:0] iterations;
  faulty decoder (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_word(in_word),
      .out_valid(out_valid), .out_ready(SABOTAGE == 1 || SABOTAGE == 0 && out_ready),
      .out_word(out_word), .out_iterations(iterations), .out_converged(converged),
      .evaluating(evaluating),
      .xor_draw(xor_draw), .xor_stuck_enable(xor_stuck_enable), .xor_stuck_value(xor_stuck_value),
      .maj_draw(maj_draw), .maj_stuck_enable(maj_stuck_enable), .maj_stuck_value(maj_stuck_value)
  );

  wire enters = in_valid && in_ready, leaves = out_valid && out_ready;
  wire [N+COUNT:0] result = {out_word, iterations, converged};
  reg holding = 0, stalled = 0;
  reg [N-1:0] word = 0;
  reg [COUNT-1:0] evaluations = 0;
  reg [N+COUNT:0] offered = 0;
  always @(posedge clk) begin
    holding <= !rst && (enters || holding && !leaves);
    stalled <= !rst && out_valid && !out_ready;
    offered <= result;
    if (enters) word <= in_word;
    evaluations <= enters ? 0 : evaluations + evaluating;
  end

  assign ok = rst ? !in_ready && !out_valid : in_ready == (!holding || leaves)
      && out_valid + evaluating + 2'd0 == holding
      && (!stalled || out_valid && result == offered)
      && (!evaluating || evaluations < LIMIT)
      && (!out_valid || iterations == evaluations && (converged || iterations == LIMIT))
      && (!out_valid || iterations != 0 || out_word == word);
endmodule
