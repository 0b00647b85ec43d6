// A layered offset min-sum decoder as small FPGAs have them: one edge at a time, out of RAMs.
module ram #(parameter WORDS = 2, BITS = 1) (
    input  logic                     clk, enable,
    input  logic [$clog2(WORDS)-1:0] at,
    input  logic [BITS-1:0]          d,
    output logic [BITS-1:0]          q
);
  logic [BITS-1:0] words[WORDS];
  always_ff @(posedge clk) begin
    q <= words[at];
    if (enable) words[at] <= d;
  end
endmodule

module decoder #(parameter N = 648, K = 324, EDGES = 2376, ITERATIONS = 10) (
    input  logic              clk, rst, in_valid, out_ready,
    input  logic signed [5:0] llr,
    output logic              in_ready, out_valid, data, failed
);
  // For each edge: whether it is the last of its check, and its variable.
  logic [10:0] graph[EDGES];
  initial $readmemh("graph.hex", graph);

  // SCAN finds a check's two least magnitudes, and UPDATE goes over its edges again.
  enum logic [2:0] {LOAD, SCAN, UPDATE, TEST, SEND} pass;
  logic has_data, parity, is_last;
  logic [9:0] position, variable;
  logic [11:0] edge_at, first_edge;
  logic [3:0] iteration;
  logic [4:0] least, second, size, other;
  logic signed [7:0] total;
  logic signed [5:0] stored, reply;
  logic signed [9:0] rest, sum;

  assign {is_last, variable} = graph[edge_at];
  assign rest = 10'(total) - (iteration == 0 ? 10'sd0 : 10'(stored));
  assign size = rest > 31 || rest < -31 ? 5'd31 : 5'(rest < 0 ? -rest : rest);
  assign other = size == least ? second : least;
  assign reply = other == 0 ? 6'sd0 : parity ^ rest[9] ? 6'(1 - other) : 6'(other - 1);
  assign sum = rest + 10'(reply);

  wire updates = pass == UPDATE && has_data;
  ram #(N, 8) totals (
      .clk, .enable(updates || in_valid && in_ready), .q(total),
      .at(pass == LOAD || pass == SEND ? position : variable),
      .d(pass == LOAD ? 8'(llr) : sum > 127 ? 8'sd127 : sum < -127 ? -8'sd127 : 8'(sum))
  );
  ram #(EDGES, 6) messages (.clk, .enable(updates), .at(edge_at), .d(reply), .q(stored));
  assign in_ready = pass == LOAD, out_valid = pass == SEND && has_data, data = total[7];

  wire ends_graph = edge_at == 12'(EDGES - 1), breaks = failed || is_last && parity != data;
  always_ff @(posedge clk)
    if (rst) begin
      pass <= LOAD;
      {has_data, parity, failed, position, edge_at, first_edge, iteration} <= '0;
      {least, second} <= '1;
    end else if (pass == LOAD) begin
      if (in_valid) position <= position == 10'(N - 1) ? '0 : position + 1'b1;
      if (in_valid && position == 10'(N - 1)) pass <= SCAN;
    end else if (!has_data) has_data <= 1;
    else if (pass != SEND || out_ready) begin
      has_data <= 0;
      if (pass != SEND) edge_at <= ends_graph ? '0 : edge_at + 1'b1;
      case (pass)
        SCAN: begin
          parity <= parity ^ rest[9];
          if (size < second) {least, second} <= size < least ? {size, least} : {least, size};
          if (is_last) edge_at <= first_edge;
          if (is_last) pass <= UPDATE;
        end
        UPDATE:
        if (is_last) begin
          {least, second, parity, failed} <= 12'hffc;
          first_edge <= ends_graph ? '0 : edge_at + 1'b1;
          if (ends_graph) pass <= TEST;
          else pass <= SCAN;
        end
        TEST: begin
          parity <= !is_last && parity != data;
          failed <= breaks;
          if (ends_graph) iteration <= iteration + 1'b1;
          if (ends_graph && breaks && iteration < 4'(ITERATIONS - 1)) pass <= SCAN;
          else if (ends_graph) pass <= SEND;
        end
        default: begin
          position <= position == 10'(K - 1) ? '0 : position + 1'b1;
          iteration <= 0;
          if (position == 10'(K - 1)) pass <= LOAD;
        end
      endcase
    end
endmodule
