//! Recording a transport, and playing a recording back.
