// The pipelined memory, from any state of its RAM, under any requests and any scrubbing. Every
// write plants any pattern of up to T errors. A read of a word that was written gives its last
// data, five clocks later, and is never called uncorrectable. Without SCRUBS it is called corrected
// exactly if errors were planted. SABOTAGE allows one error more.
module memory_proof #(
    parameter N = 1, K = 1, T = 1, SCRUBS = 0, SABOTAGE = 0
) (
    input clk, valid, write, address, scrub_all,
    input [K-1:0] data,
    input [N-1:0] pattern,
    output ok
);
  reg [4:0] weight;
  integer at;
  always @* begin
    weight = 0;
    for (at = 0; at < N; at = at + 1) weight = weight + pattern[at];
  end
  wire [N-1:0] errors = weight <= T + SABOTAGE ? pattern : 0;

  reg started = 0;
  wire ready, read_valid, corrected, uncorrectable;
  wire [K-1:0] read_data;
  protected_ram memory (
      .clk(clk), .rst(!started), .request_valid(valid), .request_ready(ready),
      .request_write(write), .address(address), .write_data(data), .write_errors(errors),
      .read_valid(read_valid), .read_data(read_data), .corrected(corrected),
      .uncorrectable(uncorrectable), .clear_counts(1'b0), .scrub_interval(SCRUBS),
      .scrub_all(scrub_all)
  );

  // For each word: whether it was written, whether with errors, and its data.
  reg [K+1:0] word_0 = 0, word_1 = 0;
  reg [5*(K+3)-1:0] reads = 0;
  always @(posedge clk) begin
    started <= 1;
    if (valid && ready && write && !address) word_0 <= {1'b1, errors != 0, data};
    if (valid && ready && write && address) word_1 <= {1'b1, errors != 0, data};
    reads <= {reads, valid && ready && !write, address ? word_1 : word_0};
  end

  wire is_due, was_written, had_errors;
  wire [K-1:0] expected;
  assign {is_due, was_written, had_errors, expected} = reads[4*(K+3)+:K+3];
  assign ok = !started || read_valid == is_due && (SCRUBS || ready) && (!(is_due && was_written)
      || read_data == expected && !uncorrectable && (SCRUBS || corrected == had_errors));
endmodule
