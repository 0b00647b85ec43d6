// The gates' definitions, by counting, beside the exported unit. `ok` says that they agree.
// With SABOTAGE, a unit is wrong for one input out of all, and the layer ignores `first`.

module check_proof #(
    parameter DEGREE = 1,
    parameter SABOTAGE = 0
) (
    input [DEGREE-1:0] received,
    input [DEGREE-1:0] changed,
    output reg ok
);
`ifdef XOR_UNIT
  wire [DEGREE-1:0] correct;
  `XOR_UNIT unit (
`ifdef GALLAGER_B
      .changed(changed),
`endif
`ifdef TOLD
      .received_parity(^received),
`endif
`ifdef KEEPS_WORD
      .word(received),
`else
      .received(received),
`endif
`ifdef SYNDROME
      .correct(correct[0])
`else
      .correct(correct)
`endif
  );
  wire [DEGREE-1:0] seen = correct ^ (SABOTAGE && &received && &changed);
`ifdef GALLAGER_B
  wire [DEGREE-1:0] messages = received ^ changed;
`else
  wire [DEGREE-1:0] messages = received;
`endif

  integer own, other, ones;
  always @* begin
    ok = 1;
    for (own = 0; own < DEGREE; own = own + 1) begin
      ones = 0;
      for (other = 0; other < DEGREE; other = other + 1) ones = ones + messages[other];
`ifdef SYNDROME
      ok = ok && seen[0] == ones[0];
`else
      ones = ones - messages[own];
      ok = ok && seen[own] == ones[0];
`endif
    end
  end
`endif
endmodule

module variable_proof #(
    parameter DEGREE = 1,
    parameter THRESHOLD = DEGREE / 2 + 1,
    parameter WITH_CHANNEL = 0,
    parameter SABOTAGE = 0
) (
    input received,
    input [DEGREE-1:0] incoming,
    output reg ok
);
`ifdef MAJ_UNIT
  wire [DEGREE-1:0] correct;
  wire decided;
  `MAJ_UNIT unit (
      .received(received),
      .incoming(incoming),
`ifdef GALLAGER_B
      .correct(correct),
      .decided(decided)
`else
      .correct(decided)
`endif
  );
  wire wrong = SABOTAGE && received && &incoming;
`ifdef SYNDROME
  wire [DEGREE-1:0] against = incoming;
`else
  wire [DEGREE-1:0] against = received ? ~incoming : incoming;
`endif

  integer own, votes;
  always @* begin
    votes = 0;
    for (own = 0; own < DEGREE; own = own + 1) votes = votes + against[own];
    ok = (2 * votes > DEGREE + WITH_CHANNEL ? !received : received) == decided;
`ifdef GALLAGER_B
    for (own = 0; own < DEGREE; own = own + 1)
      ok = ok && (votes - against[own] >= THRESHOLD ? !received : received)
          == (correct[own] ^ wrong);
`else
    ok = ok ^ wrong;
`endif
  end
`endif
endmodule

// One gate of the fault layer, over time.
module layer_proof #(
    parameter SABOTAGE = 0
) (
    input clk, rst, correct, draw, first, evaluating, load_previous, stuck_enable, stuck_value,
    output ok
);
`ifdef LAYER
  wire actual;
  reg previous = 0;
  always @(posedge clk)
    if (rst) previous <= 0;
    else if (evaluating) previous <= correct;
    else if (load_previous) previous <= draw;

  `LAYER layer (
`ifdef TIMING
      .clk(clk), .rst(rst), .evaluating(evaluating), .load_previous(load_previous),
`endif
      .correct(correct), .draw(draw), .first(first && !SABOTAGE), .actual(actual),
      .stuck_enable(stuck_enable), .stuck_value(stuck_value)
  );
`ifdef TIMING
  wire fails = draw && !first && correct != previous;
`else
  wire fails = draw && !first;
`endif
  assign ok = actual == (stuck_enable ? stuck_value : fails ? !correct : correct);
`endif
endmodule

// A variable of probabilistic Gallager-B, in an iteration in which coins act.
module coin_proof #(
    parameter DEGREE = 1, SABOTAGE = 0
) (
    input received, coin,
    input [DEGREE-1:0] incoming,
    output reg ok
);
`ifdef COIN_UNIT
  wire [DEGREE-1:0] correct;
  wire decided;
  `COIN_UNIT unit (
      .received(received), .incoming(incoming), .coin(coin), .correct(correct), .decided(decided)
  );
  wire [DEGREE-1:0] against = received ? ~incoming : incoming;
  wire wrong = SABOTAGE && received && coin && &incoming;

  integer own, votes;
  always @* begin
    votes = 0;
    for (own = 0; own < DEGREE; own = own + 1) votes = votes + against[own];
    ok = decided == (received ^ (2 * votes > DEGREE));
    for (own = 0; own < DEGREE; own = own + 1)
      ok = ok && (correct[own] ^ wrong)
          == (received ^ (votes - against[own] >= DEGREE / 2 + 1 - coin));
  end
`endif
endmodule

// A variable of bit flipping or gradient descent. `rival` is the greatest energy of the others.
// The design finds the greatest in unary: bit i says that some energy is above i.
module flipping_proof #(
    parameter DEGREE = 1, LEVELS = DEGREE + 2, SABOTAGE = 0
) (
    input received, x, coin,
    input [DEGREE-1:0] incoming,
    input [3:0] rival,
    output reg ok
);
`ifdef FLIPPING_UNIT
  wire correct;
  wire [LEVELS-1:0] offers, others = (1 << rival) - 1;
  `FLIPPING_UNIT unit (
`ifdef DESCENT
      .offers(offers), .anywhere(offers | others),
`endif
`ifdef COINS
      .coin(coin),
`endif
      .received(received), .incoming(incoming), .changed(x ^ received), .correct(correct)
  );

  integer own, unsatisfied, energy;
  reg flips;
  always @* begin
    unsatisfied = 0;
    for (own = 0; own < DEGREE; own = own + 1) unsatisfied = unsatisfied + incoming[own];
    energy = unsatisfied + (x != received);
    flips = 2 * unsatisfied > DEGREE;
    ok = 1;
`ifdef DESCENT
    flips = energy > 0 && energy >= rival;
    ok = offers == (1 << energy) - 1;
`endif
`ifdef COINS
    flips = flips && coin;
`endif
    ok = ok && correct == (x ^ flips ^ (SABOTAGE && received && x && &incoming && rival == 0));
  end
`endif
endmodule

// The magnitudes of an offset min-sum check, and a whole variable. A magnitude has BITS bits, and
// what a variable sends is stored XORed with the channel value.
module min_sum_proof #(
    parameter DEGREE = 2, BITS = 3, CHANNEL = 3, OFFSET = 1, SABOTAGE = 0
) (
    input received,
    input [DEGREE-1:0] incoming,
    input [DEGREE*BITS-1:0] sizes,
    output reg ok
);
  localparam GREATEST = (1 << BITS) - 1;
  localparam [BITS-1:0] START = CHANNEL;
  integer own, other;
`ifdef MINIMUM_UNIT
  wire [DEGREE*BITS-1:0] replies;
  `MINIMUM_UNIT unit (.magnitudes(sizes ^ {DEGREE{START}}), .replies(replies));

  reg [BITS-1:0] least;
  always @* begin
    ok = 1;
    for (own = 0; own < DEGREE; own = own + 1) begin
      least = GREATEST;
      for (other = 0; other < DEGREE; other = other + 1)
        if (other != own && sizes[other*BITS+:BITS] < least) least = sizes[other*BITS+:BITS];
      ok = ok && (replies[own*BITS+:BITS] ^ (SABOTAGE && &sizes))
          == (least > OFFSET ? least - OFFSET : 0);
    end
  end
`endif
`ifdef SUM_UNIT
  wire [DEGREE*BITS-1:0] stored;
  wire [DEGREE-1:0] correct;
  wire [DEGREE*(BITS+1)-1:0] messages;
  wire decided;
  `SUM_UNIT unit (
      .received(received), .incoming(incoming), .replies(sizes),
      .maj_output(correct), .message_correct(messages), .message_output(messages),
      .correct(correct), .decided(decided), .next_magnitudes(stored)
  );

  reg signed [7:0] total, s, size;
  reg is_possible;
  always @* begin
    {is_possible, total} = {1'b1, 8'd0 + START};
    for (own = 0; own < DEGREE; own = own + 1) begin
      size = sizes[own*BITS+:BITS];
      is_possible = is_possible && size <= GREATEST - OFFSET;
      total = incoming[own] == received ? total + size : total - size;
    end
    ok = decided == (received ^ (total < 0) ^ (SABOTAGE && received && &incoming && sizes == 0));
    for (own = 0; own < DEGREE; own = own + 1) begin
      size = sizes[own*BITS+:BITS];
      s = incoming[own] == received ? total - size : total + size;
      size = s < 0 ? -s : s;
      ok = ok && correct[own] == (received ^ (s < 0))
          && (stored[own*BITS+:BITS] ^ START) == (size > GREATEST ? GREATEST : size);
    end
    ok = ok || !is_possible;
  end
`endif
endmodule

// The syndrome decoder's MAJ unit. `others` are the checks that the variable is not in.
module column_proof #(
    parameter DEGREE = 1, SABOTAGE = 0
) (
    input received,
    input [DEGREE-1:0] incoming,
    input [2:0] others,
    output ok
);
`ifdef COLUMN_UNIT
  wire correct;
  wire [DEGREE+2:0] syndrome = {others, incoming};
  reg [$clog2(DEGREE+4)-1:0] weight;
  `COLUMN_UNIT unit (
      .received(received), .incoming(incoming), .syndrome_weight(weight), .correct(correct)
  );

  integer check;
  always @* begin
    weight = 0;
    for (check = 0; check < DEGREE + 3; check = check + 1) weight = weight + syndrome[check];
  end
  assign ok = correct == (received ^ (&incoming && (SABOTAGE || others == 0)));
`endif
endmodule

module weight_proof #(
    parameter DEGREE = 1, SABOTAGE = 0
) (
    input [DEGREE-1:0] syndrome,
    output reg ok
);
`ifdef WEIGHT_UNIT
  wire [$clog2(DEGREE+1)-1:0] weight;
  `WEIGHT_UNIT unit (.syndrome(syndrome), .weight(weight));

  integer check, ones;
  always @* begin
    ones = 0;
    for (check = 0; check < DEGREE; check = check + 1) ones = ones + syndrome[check];
    ok = weight == ones - (SABOTAGE && &syndrome);
  end
`endif
endmodule
