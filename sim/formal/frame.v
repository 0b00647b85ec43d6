// One whole frame by the definitions in docs/semantics.md, beside the export `faulty`. The export
// starts from any state, and takes any word, draws and coins. `ok` says that every gate's output,
// and the result, agree. Free XOR draws bring every input to each variable.
//
// Bit c * N + v of H is set where check c has variable v. The threshold is EARLY for UNTIL
// iterations and then LATE, where 0 is a majority. SABOTAGE misreads one rule of the definition.
// A variable receives an LLR of LLR bits, where 1 is the sign alone.
module frame_proof #(
    parameter N = 1, M = 1, XORS = 1, MAJS = 1, COUNT = 1, LIMIT = 1,
    parameter [255:0] H = 1,
    parameter KIND = 0, EARLY = 0, UNTIL = 0, LATE = 0, REWIND = 0, COIN_AFTER = 0,
    parameter GREATEST = 7, CHANNEL = 3, OFFSET = 1, LLR = 1, SABOTAGE = 0
) (
    input clk,
    input [N*LLR-1:0] llrs,
    input [N-1:0] coin,
    input [XORS-1:0] xor_draw,
    input [MAJS-1:0] maj_draw,
    input [MAJS*4-1:0] message_draw,
    output ok
);
  localparam GALLAGER_B = 0, PGAB = 1, BIT_FLIPPING = 2, GDBF = 3, PGDBF = 4, MIN_SUM = 5;
  localparam LATE_SCHEDULE = 1, LATE_REWIND = 2, LATE_COINS = 3, TIES = 4, NO_ENERGY = 5;
  localparam KEEPS_WORD = KIND == BIT_FLIPPING || KIND == GDBF || KIND == PGDBF;

  function integer edge_of(input integer c, input integer v);
    integer at;
    begin
      edge_of = 0;
      for (at = 0; at < c * N + v; at = at + 1) edge_of = edge_of + H[at];
    end
  endfunction

  function integer degree_of(input integer v);
    integer c;
    begin
      degree_of = 0;
      for (c = 0; c < M; c = c + 1) degree_of = degree_of + H[c*N+v];
    end
  endfunction

  // The first clock resets, and the second brings the frame.
  reg started = 0, loaded = 0;
  reg [3:0] done = 0;
  wire out_valid, evaluating, converged;
  wire [N-1:0] out_word;
  wire [COUNT-1:0] iterations;
  wire [XORS-1:0] xor_output, xor_expected;
  wire [MAJS-1:0] maj_output, maj_expected;
  faulty decoder (
      .clk(clk), .rst(!started), .in_valid(!loaded), .in_word(llrs),
      .out_valid(out_valid), .out_ready(1'b0), .out_word(out_word),
      .out_iterations(iterations), .out_converged(converged), .evaluating(evaluating),
`ifdef COINS
      .coin(coin),
`endif
`ifdef MESSAGES
      .message_draw(message_draw),
      .message_stuck_enable({MAJS * 4{1'b0}}), .message_stuck_value({MAJS * 4{1'b0}}),
`endif
      .xor_draw(xor_draw), .xor_stuck_enable({XORS{1'b0}}), .xor_stuck_value({XORS{1'b0}}),
      .maj_draw(maj_draw), .maj_stuck_enable({MAJS{1'b0}}), .maj_stuck_value({MAJS{1'b0}}),
      .xor_output(xor_output), .maj_output(maj_output)
  );

  wire [N-1:0] word;
  wire [N*4-1:0] offered_sizes;
  reg [N*4-1:0] own_sizes;
  reg [N-1:0] y, decided;
  reg [M*N-1:0] messages;
  reg [M*N*4-1:0] magnitudes;
  wire [N-1:0] next_decided;
  wire [M*N-1:0] bits, votes, next_messages;
  wire [M*N*4-1:0] sizes, replies, next_magnitudes;
  wire [N*4-1:0] energies;
  wire [M-1:0] syndrome;

  wire [3:0] t = done + 1;
  wire afresh = done == 0 || REWIND && done % (REWIND + (SABOTAGE == LATE_REWIND)) == 0;
  wire coins_act = (KIND == PGAB || KIND == PGDBF) && t > COIN_AFTER + (SABOTAGE == LATE_COINS);
  wire [3:0] threshold = t <= UNTIL + (SABOTAGE == LATE_SCHEDULE) ? EARLY : LATE;
  wire [N-1:0] x = afresh ? y : decided;

  genvar c, v;
  generate
    for (c = 0; c < M; c = c + 1) begin : check
      wire [N-1:0] row = H[c*N+:N];
      assign syndrome[c] = ^(decided & row);
      if (KEEPS_WORD) assign xor_expected[c] = ^(x & row) ^ xor_draw[c];
      for (v = 0; v < N; v = v + 1) begin : to_variable
        localparam AT = c * N + v, E = edge_of(c, v);
        localparam [N-1:0] OTHERS = H[c*N+:N] & ~(1 << v);
        wire [3:0] first_size = own_sizes[v*4+:4] > GREATEST ? GREATEST : own_sizes[v*4+:4];
        assign bits[AT] = afresh ? y[v] : messages[AT];
        assign sizes[AT*4+:4] = afresh ? first_size : magnitudes[AT*4+:4];
        if (!H[AT]) assign votes[AT] = 0;
        else if (KEEPS_WORD) assign votes[AT] = xor_expected[c];
        else begin
          assign xor_expected[E] = ^(bits[c*N+:N] & OTHERS) ^ xor_draw[E];
          assign votes[AT] = xor_expected[E] != y[v];
        end

        reg [3:0] least;
        integer other;
        always @* begin
          least = GREATEST;
          for (other = 0; other < N; other = other + 1)
            if (OTHERS[other] && sizes[(c*N+other)*4+:4] < least) least = sizes[(c*N+other)*4+:4];
        end
        assign replies[AT*4+:4] = H[AT] && least > OFFSET ? least - OFFSET : 0;
      end
    end

    for (v = 0; v < N; v = v + 1) begin : variable
      localparam DEGREE = degree_of(v);
      wire [LLR-1:0] llr = llrs[v*LLR+:LLR], llr_size = word[v] ? -llr : llr;
      assign word[v] = llr[LLR-1];
      assign offered_sizes[v*4+:4] = LLR == 1 ? CHANNEL : llr_size - llr_size[LLR-1];
      reg [3:0] against, greatest;
      reg signed [6:0] total;
      integer at;
      always @* begin
        {against, total} = own_sizes[v*4+:4];
        for (at = v; at < M * N; at = at + N) begin
          against = against + votes[at];
          total = votes[at] ? total - replies[at*4+:4] : total + replies[at*4+:4];
        end
      end
      always @* begin : greatest_energy
        integer other;
        greatest = 0;
        for (other = 0; other < N; other = other + 1)
          if (energies[other*4+:4] > greatest) greatest = energies[other*4+:4];
      end
      wire [3:0] energy = against + (x[v] != y[v] && SABOTAGE != NO_ENERGY);
      assign energies[v*4+:4] = energy;
      wire is_outvoted = 2 * against + (SABOTAGE == TIES) > DEGREE;

      if (KEEPS_WORD) begin
        wire descends = energy > 0 && energy == greatest && (!coins_act || coin[v]);
        assign maj_expected[v] = x[v] ^ (KIND == BIT_FLIPPING ? is_outvoted : descends) ^ maj_draw[v];
        assign next_decided[v] = maj_expected[v];
      end else begin
        wire [3:0] b = (threshold ? threshold : DEGREE / 2 + 1) - (coins_act && coin[v]);
        assign next_decided[v] = y[v] ^ (KIND == MIN_SUM ? total < 0 : is_outvoted);
        for (c = 0; c < M; c = c + 1) begin : to_check
          localparam AT = c * N + v, E = edge_of(c, v);
          wire signed [6:0] s = votes[AT] ? total + replies[AT*4+:4] : total - replies[AT*4+:4];
          wire [6:0] size = s < 0 ? -s : s;
          wire is_negative = s < 0 || SABOTAGE == TIES && s == 0;
          wire gives_way = KIND == MIN_SUM ? is_negative : against - votes[AT] >= b;
          if (H[AT]) assign maj_expected[E] = y[v] ^ gives_way ^ maj_draw[E];
          wire [3:0] flips = KIND == MIN_SUM && H[AT] ? message_draw[E*4+:4] : 0;
          assign next_messages[AT] = H[AT] ? maj_expected[E] ^ flips[3] : 0;
          assign next_magnitudes[AT*4+:4] = (size > GREATEST ? GREATEST : size) ^ flips[2:0];
        end
      end
    end
  endgenerate

  wire is_over = syndrome == 0 || done == LIMIT;
  always @(posedge clk) begin
    {started, loaded} <= {1'b1, started};
    if (!loaded) {y, decided, own_sizes} <= {word, word, offered_sizes};
    else if (!is_over) begin
      done <= t;
      decided <= next_decided;
      if (!KEEPS_WORD) {messages, magnitudes} <= {next_messages, next_magnitudes};
    end
  end

  assign ok = !loaded || out_valid == is_over && evaluating == !is_over && (is_over
      ? out_word == decided && iterations == done && converged == (syndrome == 0)
      : xor_output == xor_expected && maj_output == maj_expected);
endmodule
