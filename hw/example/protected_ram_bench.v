// Stores every value with no upset and with each single one, and reads all of them back: first
// with sound gates, which must correct them all, then with failing ones, which must not.
module protected_ram_bench;
    reg clk = 0, rst = 1, write = 0, read = 0;
    reg [7:0] address = 0;
    reg [20:0] failing_xors = 0;
    wire read_ready, value_valid, corrected, failed;
    wire [2:0] value;
    integer answers = 0, right = 0;

    // An address is {upset, value}, where upset 7 stands for none.
    protected_ram ram (
        .clk(clk), .rst(rst),
        .write(write), .write_address(address), .write_value(address[2:0]),
        .upset(7'd1 << address[5:3]),
        .read(read), .read_address(address), .read_ready(read_ready),
        .value_valid(value_valid), .value(value), .corrected(corrected), .failed(failed),
        .failing_xors(failing_xors)
    );

    always #1 clk = !clk;

    always @(posedge clk) begin
        if (write || (read && read_ready)) address <= (address + 1) % 64;
        if (value_valid === 1'b1) begin
            answers <= answers + 1;
            if ({value, corrected, failed} === {answers[2:0], answers[5:3] != 3'd7, 1'b0})
                right <= right + 1;
        end
    end

    task read_all;
        begin
            {answers, right, read} = 1;
            wait (address == 63);
            wait (address == 0) read = 0;
            wait (answers == 64) @(negedge clk);
        end
    endtask

    initial begin
        @(negedge clk) {rst, write} = 2'b01;
        repeat (64) @(negedge clk);
        write = 0;

        read_all;
        $display("Sound gates: %0d of 64 values right.", right);
        if (right != 64) $stop;

        failing_xors = 21'h049249;
        read_all;
        $display("One failing XOR gate in each check: %0d of 64 values right.", right);
        if (right == 64) $stop;
        $finish;
    end

    initial begin
        #10000 $display("The design hangs.");
        $stop;
    end
endmodule
