// A bit-flipping decoder for the cyclic code pg-21, in behavioural Verilog. Each round
// flips every bit that fails most of its five checks, until the word is a codeword.
module flip_decoder #(
    parameter ROUNDS = 3,
    parameter HARDEN = 0   // 1 triples the control registers, and 2 the word as well
) (
    input  wire        clk,
    input  wire        rst_n,
    input  wire        go,
    input  wire [20:0] received,
    output wire        done,
    output wire        clean,
    output wire [20:0] word
);
  localparam N = 21;
  // Check c has the variables c + 0, 1, 6, 8 and 18, modulo N.
  localparam [24:0] TAPS = {5'd18, 5'd8, 5'd6, 5'd1, 5'd0};

  reg [N-1:0] syndrome, flipped;
  reg [2:0] votes;
  integer i, tap;
  always @* begin
    syndrome = 0;
    for (i = 0; i < N; i = i + 1)
      for (tap = 0; tap < 5; tap = tap + 1)
        syndrome[i] = syndrome[i] ^ word[(i + TAPS[5*tap+:5]) % N];
    for (i = 0; i < N; i = i + 1) begin
      votes = 0;
      for (tap = 0; tap < 5; tap = tap + 1)
        votes = votes + syndrome[(i + N - TAPS[5*tap+:5]) % N];
      flipped[i] = word[i] ^ (votes >= 3'd3);
    end
  end

  wire busy;
  wire [1:0] round;
  assign clean = syndrome == 0;
  assign done  = busy && (clean || round == ROUNDS);

  state #(1, HARDEN >= 1) busy_reg (clk, rst_n, go || (busy && !done), busy);
  state #(2, HARDEN >= 1) round_reg (clk, rst_n, go ? 2'd0 : round + 2'd1, round);
  state #(N, HARDEN >= 2) word_reg (clk, rst_n, go ? received : flipped, word);
endmodule

// A register, or three of them and a voter.
module state #(
    parameter WIDTH   = 1,
    parameter TRIPLED = 0
) (
    input  wire             clk,
    input  wire             rst_n,
    input  wire [WIDTH-1:0] next,
    output wire [WIDTH-1:0] value
);
  reg [WIDTH-1:0] a, b, c;
  (* keep *) always @(posedge clk) a <= rst_n ? next : 0;
  if (TRIPLED) begin : copies
    (* keep *) always @(posedge clk) b <= rst_n ? next : 0;
    (* keep *) always @(posedge clk) c <= rst_n ? next : 0;
    assign value = (a & b) | (a & c) | (b & c);
  end else begin : single
    assign value = a;
  end
endmodule
