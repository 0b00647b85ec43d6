// The pipelined parallel ports, under any words, handshake and resets. The decoder is one parity
// check, so it inverts an odd word. It must act as a queue of two, and waste no clock.
// SABOTAGE 1 makes it lose results, and 2 makes it repeat them.
module pipeline_proof #(
    parameter N = 3, SABOTAGE = 0
) (
    input clk, rst, in_valid, out_ready,
    input [N-1:0] in_word,
    output ok
);
  wire in_ready, out_valid;
  wire [N-1:0] out_word;
  clean decoder (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_word(in_word),
      .out_valid(out_valid), .out_ready(SABOTAGE == 1 || SABOTAGE == 0 && out_ready),
      .out_word(out_word)
  );

  reg [1:0] frames = 0;
  reg just_entered = 0;
  reg [2*N-1:0] queue = 0;
  wire enters = in_valid && in_ready, leaves = out_valid && out_ready;
  wire [1:0] staying = frames - leaves;
  wire [2*N-1:0] rest = leaves ? queue >> N : queue;
  always @(posedge clk) begin
    queue <= enters ? rest | in_word << staying * N : rest;
    frames <= staying + enters;
    just_entered <= enters;
    if (rst) {frames, just_entered, queue} <= 0;
  end

  wire [N-1:0] head = queue[N-1:0];
  assign ok = rst ? !in_ready && !out_valid
      : in_ready == (staying < 2) && out_valid == (frames > just_entered)
      && (!out_valid || out_word == (^head ? ~head : head));
endmodule
