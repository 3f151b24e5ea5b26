"""Servers that a control room polls: Modbus TCP and OPC UA. They only ever serve values."""
