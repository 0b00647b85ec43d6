// One check of layered min-sum by its definition in docs/semantics.md, beside the units of the
// export `lane`, chained over its edges. It takes any totals, stored messages and draws.
// SABOTAGE lets an edge's own magnitude count among the others.
module layered_proof #(
    parameter DEGREE = 1, TOTAL = 6, MESSAGE = 4, SIXTEENTHS = 16, OFFSET = 1, SABOTAGE = 0
) (
    input [DEGREE*TOTAL-1:0] totals,
    input [DEGREE*MESSAGE-1:0] messages, message_draw,
    input [DEGREE-1:0] xor_draw,
    output ok
);
  localparam integer LIMIT = (1 << TOTAL - 1) - 1, GREATEST = (1 << MESSAGE - 1) - 1;
  localparam SUMMARY = 2 * MESSAGE - 1;

  function signed [15:0] limited(input signed [15:0] number);
    limited = number > LIMIT ? LIMIT : number < -LIMIT ? -LIMIT : number;
  endfunction

  function signed [15:0] signed_of(input [MESSAGE-1:0] message);
    signed_of = message[MESSAGE-1] ? -(message & GREATEST) : message & GREATEST;
  endfunction

  wire [(DEGREE+1)*SUMMARY-1:0] summaries;
  wire [DEGREE*MESSAGE-1:0] sizes;
  wire [DEGREE-1:0] bits, agrees;
  assign summaries[0+:SUMMARY] = 0;
  assign ok = &agrees;

  genvar e;
  generate
    for (e = 0; e < DEGREE; e = e + 1) begin : on_edge
      wire signed [TOTAL-1:0] total = totals[e*TOTAL+:TOTAL], new_total;
      wire [MESSAGE-1:0] message = messages[e*MESSAGE+:MESSAGE];
      wire [MESSAGE-1:0] flips = message_draw[e*MESSAGE+:MESSAGE];
      wire [MESSAGE-1:0] reply, unstored, new_message;
      wire [TOTAL-1:0] rest;
      wire parity;
      lane_subtractor subtractor (.total(total), .message(message), .rest(rest));
      lane_comparator comparator (
          .summary(summaries[e*SUMMARY+:SUMMARY]), .rest(rest),
          .next_summary(summaries[(e+1)*SUMMARY+:SUMMARY])
      );
      lane_replier replier (
          .summary(summaries[DEGREE*SUMMARY+:SUMMARY]), .rest(rest), .reply(reply),
          .xor_correct(parity), .xor_output(parity ^ xor_draw[e])
      );
      lane_adder adder (.rest(rest), .reply(reply), .total(new_total));
      lane_packer packer (
          .reply(reply), .message(new_message),
          .message_correct(unstored), .message_output(unstored ^ flips)
      );

      wire signed [15:0] t = limited(total - signed_of(message));
      wire [15:0] size = t < 0 ? -t : t;
      assign bits[e] = t < 0;
      assign sizes[e*MESSAGE+:MESSAGE] = size > GREATEST ? GREATEST : size;

      reg [MESSAGE-1:0] least;
      integer other;
      always @* begin
        least = GREATEST;
        for (other = 0; other < DEGREE; other = other + 1)
          if ((other != e || SABOTAGE) && sizes[other*MESSAGE+:MESSAGE] < least)
            least = sizes[other*MESSAGE+:MESSAGE];
      end
      wire [15:0] scaled = least * SIXTEENTHS >> 4;
      wire [MESSAGE-2:0] magnitude = scaled > OFFSET ? scaled - OFFSET : 0;
      wire [MESSAGE-1:0] expected = {^bits ^ bits[e] ^ xor_draw[e], magnitude};
      assign agrees[e] = new_total == limited(t + signed_of(expected))
          && new_message == (expected ^ flips);
    end
  endgenerate
endmodule
