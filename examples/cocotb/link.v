// The receiving end of a link: a descrambler, the decoder, and a count of the frames that failed.
`timescale 1ns / 1ps

module link (
    input  wire        clk,
    input  wire        rst_n,
    input  wire        s_axis_tvalid,
    output wire        s_axis_tready,
    input  wire [7:0]  s_axis_tdata,
    input  wire        s_axis_tlast,
    output wire        m_axis_tvalid,
    input  wire        m_axis_tready,
    output wire [7:0]  m_axis_tdata,
    output wire        m_axis_tlast,
    output wire [4:0]  m_axis_tuser,
    output reg  [15:0] failures
);
  // The sender inverts every other bit of a beat, so that a quiet line still has edges.
  wire [7:0] plain = s_axis_tdata ^ 8'h55;

  // The fault ports are left open: the test drives them.
  link_decoder u_ldpc (
      .clk(clk),
      .rst_n(rst_n),
      .s_axis_tvalid(s_axis_tvalid),
      .s_axis_tready(s_axis_tready),
      .s_axis_tdata(plain),
      .s_axis_tlast(s_axis_tlast),
      .m_axis_tvalid(m_axis_tvalid),
      .m_axis_tready(m_axis_tready),
      .m_axis_tdata(m_axis_tdata),
      .m_axis_tlast(m_axis_tlast),
      .m_axis_tuser(m_axis_tuser)
  );

  wire frame_ends = m_axis_tvalid && m_axis_tready && m_axis_tlast;
  wire converged = m_axis_tuser[0];
  always @(posedge clk or negedge rst_n)
    if (!rst_n) failures <= 0;
    else if (frame_ends && !converged) failures <= failures + 1;
endmodule
