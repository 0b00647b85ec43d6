// A hand-written design around an export: a RAM of 3-bit values, each stored as a codeword of
// pg-7 and decoded as it is read. pg7_decoder.v is the export; its header lists the ports.
module protected_ram (
    input  wire        clk,
    input  wire        rst,

    input  wire        write,
    input  wire [ 7:0] write_address,
    input  wire [ 2:0] write_value,
    input  wire [ 6:0] upset,          // bits to store wrongly, for experiments

    input  wire        read,           // hold it until read_ready
    input  wire [ 7:0] read_address,
    output wire        read_ready,

    output wire        value_valid,    // high for one clock a read, in order
    output wire [ 2:0] value,
    output wire        corrected,
    output wire        failed,

    input  wire [20:0] failing_xors    // the decoder's XOR gates that give the wrong output
);
    // Variables 0 to 2 carry the value, and the checks of pg-7 fix the other four.
    wire [2:0] v = write_value;
    wire [6:0] codeword = {v[0] ^ v[2], v[0] ^ v[1] ^ v[2], v[1] ^ v[2], v[0] ^ v[1], v};

    reg  [6:0] words[0:255];
    reg  [6:0] word;
    reg        word_valid;
    wire       word_taken;

    assign read_ready = !word_valid || word_taken;

    always @(posedge clk) begin
        if (write) words[write_address] <= codeword ^ upset;
        if (read_ready) word <= words[read_address];
        if (rst) word_valid <= 1'b0;
        else if (read_ready) word_valid <= read;
    end

    wire [6:0] decoded;
    wire [3:0] iterations;
    wire       converged;

    pg7_decoder decoder (
        .clk(clk),
        .rst(rst),
        .in_valid(word_valid),
        .in_ready(word_taken),
        .in_word(word),
        .out_valid(value_valid),
        .out_ready(1'b1),
        .out_word(decoded),
        .out_iterations(iterations),
        .out_converged(converged),
        .evaluating(),
        // Tie what you do not use to 0, and synthesis removes the logic behind it.
        .xor_draw(failing_xors),
        .xor_stuck_enable(21'd0),
        .xor_stuck_value(21'd0),
        .xor_output(),
        .maj_draw(21'd0),
        .maj_stuck_enable(21'd0),
        .maj_stuck_value(21'd0),
        .maj_output()
    );

    assign value = decoded[2:0];
    assign corrected = converged && iterations != 4'd0;
    assign failed = !converged;
endmodule
