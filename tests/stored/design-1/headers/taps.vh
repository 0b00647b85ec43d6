`define SECOND 1
