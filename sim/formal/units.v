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
      .received(received),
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
