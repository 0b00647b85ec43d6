// The AXI4-Stream ports, under any beats, tlast, handshake and resets. The decoder is one parity
// check that never overturns a bit: an even word passes at once, an odd one after LIMIT
// iterations. So it must act as a queue: the frames leave once each, in order, and none lingers.
// SABOTAGE 1 makes it lose beats, and 2 makes it repeat them.
module stream_proof #(
    parameter N = 3, W = 2, COUNT = 1, LIMIT = 1, SABOTAGE = 0
) (
    input clk, rst, s_valid, s_last, m_ready,
    input [W-1:0] s_data,
    output ok
);
  localparam BEATS = (N + W - 1) / W, DEPTH = 3;
  wire s_ready, m_valid, m_last;
  wire [W-1:0] m_data;
  wire [COUNT:0] m_user;
  clean decoder (
      .clk(clk), .rst(rst),
      .s_axis_tvalid(s_valid), .s_axis_tready(s_ready), .s_axis_tdata(s_data),
      .s_axis_tlast(s_last),
      .m_axis_tvalid(m_valid), .m_axis_tready(SABOTAGE == 1 || SABOTAGE == 0 && m_ready),
      .m_axis_tdata(m_data), .m_axis_tlast(m_last), .m_axis_tuser(m_user)
  );

  reg [1:0] in_beat = 0, out_beat = 0, frames = 0;
  reg [2:0] silent = 0;
  reg stalled = 0;
  reg [BEATS*W-1:0] partial = 0;
  reg [DEPTH*N-1:0] queue = 0;
  wire takes = s_valid && s_ready, gives = m_valid && m_ready;
  wire enters = takes && in_beat == BEATS - 1, leaves = gives && out_beat == BEATS - 1;
  wire [BEATS*W-1:0] gathered = partial | s_data << in_beat * W;
  wire [DEPTH*N-1:0] rest = leaves ? queue >> N : queue;
  wire [1:0] staying = frames - leaves;
  always @(posedge clk) begin
    if (takes) in_beat <= enters || s_last ? 0 : in_beat + 1;
    if (takes) partial <= enters || s_last ? 0 : gathered;
    if (gives) out_beat <= leaves ? 0 : out_beat + 1;
    queue <= enters ? rest | gathered[N-1:0] << staying * N : rest;
    frames <= staying + enters;
    silent <= frames && !m_valid ? silent + 1 : 0;
    stalled <= m_valid && !m_ready;
    if (rst) {in_beat, out_beat, frames, silent, stalled, partial, queue} <= 0;
  end

  wire [BEATS*W-1:0] head = queue[N-1:0];
  assign ok = !(enters && staying == DEPTH)
      && (rst ? !s_ready && !m_valid : frames != 0 || s_ready)
      && silent <= LIMIT + 2
      && (!stalled || rst || m_valid)
      && (!m_valid || frames != 0 && m_data == head[out_beat*W+:W]
          && m_last == (out_beat == BEATS - 1) && m_user == (^head ? 2 * LIMIT : 1));
endmodule
