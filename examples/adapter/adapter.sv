// Plays the processor: sets the limit, writes the word, polls the status, and reads the result.
module adapter (
    input  logic       clk, rst_n, start,
    input  logic [6:0] received,
    output logic       done, converged,
    output logic [6:0] decoded
);
  enum logic [1:0] {IDLE, WRITE, POLL, READ} state;
  logic [7:0] read_data;

  bus_decoder decoder (
      .clk, .rst_n, .read_data,
      .address(state == WRITE || state == READ),
      .write(start || state == WRITE),
      .write_data(start ? 8'd4 : 8'(received))
  );
  assign done = state == READ, decoded = read_data[6:0];

  always_ff @(posedge clk)
    if (!rst_n) state <= IDLE;
    else
      case (state)
        IDLE:  if (start) state <= WRITE;
        WRITE: state <= POLL;
        POLL:  if (!read_data[0]) state <= READ;
        READ:  state <= IDLE;
      endcase
  always_ff @(posedge clk) if (state == POLL) converged <= read_data[1];
endmodule
