// Stores every 3-bit value with no error and with each single one, and reads all of them back:
// first with sound gates, which must correct them all, then with failing ones, which must not.
module bench;
    reg clk = 0, rst = 1, valid = 0, write = 1;
    reg [5:0] address = 0;
    reg [6:0] failing_xors = 0;
    wire ready, read_valid, corrected, uncorrectable;
    wire [2:0] value;
    integer answers = 0, right = 0;

    // An address is {wrong bit, value}, where bit 7 stands for none.
    protected_ram ram (
        .clk(clk), .rst(rst),
        .request_valid(valid), .request_ready(ready), .request_write(write), .address(address),
        .write_data(address[2:0]), .write_errors(7'd1 << address[5:3]),
        .read_valid(read_valid), .read_data(value),
        .corrected(corrected), .uncorrectable(uncorrectable),
        .clear_counts(1'b0), .scrub_interval(32'd0), .scrub_all(1'b0),
        // Tie what you do not use to 0, and synthesis removes the logic behind it.
        .xor_draw(failing_xors), .xor_stuck_enable(7'd0), .xor_stuck_value(7'd0),
        .maj_draw(7'd0), .maj_stuck_enable(7'd0), .maj_stuck_value(7'd0)
    );

    always #1 clk = !clk;

    always @(posedge clk) begin
        if (valid && ready) address <= address + 1;
        if (valid && ready && address == 63) valid <= 0;
        if (read_valid) begin
            answers <= answers + 1;
            if ({value, corrected, uncorrectable} === {answers[2:0], answers[5:3] != 3'd7, 1'b0})
                right <= right + 1;
        end
    end

    task read_all;
        begin
            {answers, right, write, valid} = 1;
            wait (answers == 64) @(negedge clk);
        end
    endtask

    initial begin
        @(negedge clk) {rst, valid} = 2'b01;
        wait (!valid) @(negedge clk);

        read_all;
        $display("Sound gates: %0d of 64 values right.", right);
        if (right != 64) $stop;

        failing_xors = 7'b0000011;
        read_all;
        $display("Two failing XOR gates: %0d of 64 values right.", right);
        if (right == 64) $stop;
        $finish;
    end

    initial begin
        #10000 $display("The design hangs.");
        $stop;
    end
endmodule
