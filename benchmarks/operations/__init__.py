"""The monthly chain under faults: python -m benchmarks.operations"""
